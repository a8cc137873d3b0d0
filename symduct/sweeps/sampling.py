"""Sobol and Latin-hypercube samples, made a block at a time so that their size takes no memory."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from symduct.runtime.problem import Array
from symduct.sweeps.ranges import Distributed, Indices

SAMPLERS = ("sobol", "lhs")
BLOCK = 1 << 16


class Sample:
    """`count` points, with one dimension for each distribution."""

    def __init__(self, variables: Sequence[Distributed], count: int, sampler: str, seed: int) -> None:
        self.variables, self.count, self.sampler, self.seed = variables, count, sampler, seed
        self._block = lru_cache(maxsize=3)(self._make_block)
        self._engine: Any = None

    def take(self, indices: Indices) -> dict[str, Array]:
        values = np.empty((len(self.variables), len(indices)))
        blocks, places = np.divmod(indices, BLOCK)
        for number in np.unique(blocks).tolist():
            inside = blocks == number
            values[:, inside] = self._block(number)[:, places[inside]]
        return {variable.name: row for variable, row in zip(self.variables, values, strict=True)}

    def identity(self) -> Any:
        """The first points stand for the distributions, and show if SciPy has come to draw others."""
        first = self.take(np.arange(min(self.count, 256)))
        points = [[name, [f"{value:.9g}" for value in values]] for name, values in first.items()]
        return [self.sampler, self.seed, self.count, points]

    def _make_block(self, number: int) -> Array:
        shares = self._sobol(number) if self.sampler == "sobol" else self._hypercube(number)
        return np.array([variable.at(row) for variable, row in zip(self.variables, shares.T, strict=True)])

    def _sobol(self, number: int) -> Array:
        from scipy.stats import qmc

        if self._engine is None or self._engine.num_generated > number * BLOCK:
            self._engine = qmc.Sobol(len(self.variables), seed=self.seed)
        if ahead := number * BLOCK - self._engine.num_generated:
            self._engine.fast_forward(ahead)
        return self._engine.random(min(BLOCK, 1 << (self.count - 1).bit_length()))

    def _hypercube(self, number: int) -> Array:
        """Each block is a small hypercube, spread over strata that no other block takes.

        All blocks but the last hold BLOCK points. The strata are dealt out to the blocks in rounds, the
        last block taking part in only as many rounds as it has points, evenly spaced.
        """
        from scipy.stats import qmc

        full, rest = divmod(self.count, BLOCK)
        size = BLOCK if number < full else rest
        seed = np.random.default_rng([self.seed, number]) if number else self.seed
        small = qmc.LatinHypercube(len(self.variables), seed=seed).random(size)
        if size == self.count:
            return small
        rank = np.minimum((small * size).astype(np.int64), size - 1)
        if number < full:
            strata = rank * full + rank * rest // BLOCK + number
        else:
            strata = -(-(rank + 1) * BLOCK // rest) * full + rank
        return (strata + (small * size - rank)) / self.count
