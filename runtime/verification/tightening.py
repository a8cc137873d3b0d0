"""Makes the next solution: tighter than the last, on other steps, and with its troughs resolved."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from symduct.runtime.problem import MAX_STEPS, Options
from symduct.runtime.verification import troughs
from symduct.runtime.verification.runs import Run

# Below this, rounding errors outweigh those of the method.
TIGHTEST = 1e-13
_FIRST_FACTOR, _LATER_FACTOR, _LOOSEST_CHECK = 20, 50, 1e-5
# The stiff method has a lower order, so this already takes it nearly twice the steps.
_STIFF_FACTOR = 8
# Far from any simple fraction, so that the two sets of steps share no points.
_STEP_SHARE = 0.618
_MOST_TRIED_SINGLY = 4
_FIRST_DESCENT, _ROUNDING = 1e-16, 1e-15
# A scout needs the depth of a trough only to a digit. The native one stays with the method that is compiled.
_SCOUT_RTOL = {"native": 9e-6, "numpy": 1e-3}


def second_options(run: Run) -> Options:
    """The settings of the usual second solution."""
    make = _remembered if run.options.atol is None else _second_options
    return make(run.options, _STIFF_FACTOR if run.trace.method == "rodas" else _FIRST_FACTOR)


def _second_options(options: Options, factor: int) -> Options:
    rtol = min(max(options.rtol / factor, TIGHTEST / 4), _LOOSEST_CHECK)
    return dataclasses.replace(_with_rtol(options, rtol), max_steps=min(4 * options.max_steps, MAX_STEPS))


_remembered = lru_cache(maxsize=64)(_second_options)


def _with_rtol(options: Options, rtol: float) -> Options:
    share, atol = min(rtol / options.rtol, 1.0), options.atol
    if isinstance(atol, Mapping):
        atol = {name: max(share * value, min(value, troughs.LEAST_ATOL)) for name, value in atol.items()}
    elif atol is not None:
        atol = share * atol
    max_step = options.max_step and _STEP_SHARE * options.max_step
    return dataclasses.replace(options, rtol=rtol, atol=atol, max_step=max_step)


class Tightener:
    """`given_up` are the unknowns that are not followed down: they end in rounding errors, or vanish.

    `lost` are those that underflow, and then grow again from whatever rounding left of them.
    """

    def __init__(self, first: Run, found: Sequence[str]) -> None:
        self.first, self.found = first, found
        self.given_up: set[str] = set()
        self.lost: set[str] = set()

    def second(self, run: Run, usual: Run | None) -> Run:
        """A solution that is independent of the run, and better. `usual` is one with `second_options`, if made."""
        check = self._next(run, second_options(run)) if usual is None else self._apart(run, usual)
        if check.failed and (self.found or check.options.rtol < 100 * TIGHTEST):
            # Rounding stops a tight search or march, which says nothing against the run. A looser one bounds its error.
            return self._solve(run, self._on_other_steps(run, _with_rtol(run.options, 4 * run.options.rtol)))
        return check

    def further(self, run: Run, names: Sequence[str]) -> Run:
        """Tighter again, since the named results did not settle."""
        rtol = min(max(run.options.rtol / _LATER_FACTOR, TIGHTEST), run.options.rtol)
        # An unknown that grows from a small seed, or that is far below its declared scale, shows no trough.
        lower = {
            name: 1e-6 * min(troughs.atol_of(run, name), rtol * sizes.max())
            for name, sizes in run.unknowns.items()
            if name in names and name not in self.given_up and sizes.any()
        }
        return self._next(run, _with_rtol(run.options, rtol), lower)

    def is_spent(self, run: Run) -> bool:
        """Whether nothing is left to tighten. On NumPy, steps that multiply like this soon take minutes."""
        is_slow = run.problem.backend == "numpy" and run.count > 5 * self.first.count + 2000
        return is_slow or run.options.rtol <= TIGHTEST

    def beside(self, run: Run) -> Run:
        """As tight as the run, on other steps."""
        options = self._on_other_steps(run, _with_rtol(run.options, 0.7 * run.options.rtol))
        return self._solve(run, self._bounded(run, options, 4 * run.count + 5000))

    def rescued(self, run: Run) -> Run:
        """A failed run may have lost an unknown in a trough, and come out of it with the wrong sign."""
        if run.count >= run.options.max_steps // 2:
            return run
        return self._descended(run, run.options, {}) or run

    def _next(self, run: Run, options: Options, lower: Mapping[str, float] | None = None) -> Run:
        check = self._descended(run, options, lower or {}) or self._solve(
            run, self._bounded(run, options, 30 * run.count + 5000)
        )
        # The better solution may show a trough that the other did not.
        check = self._descended(check, check.options, {}) or check
        return check if check.failed else self._apart(run, check)

    def _descended(self, run: Run, options: Options, lower: Mapping[str, float]) -> Run | None:
        """A solution with absolute tolerances below the run's troughs, if it has any and they can be followed."""
        lows = {name: low for name, low in troughs.buried(run).items() if name not in self.given_up}
        if not lows and not lower:
            return None
        depths = self._depths(run, lows)
        wanted = {**lower, **{name: 0.01 * options.rtol * depth for name, depth in depths.items()}}
        steps = _steps_to_follow(run, depths)
        deeper = self._lowered(run, options, wanted | self._moderate(run, lows.keys() - depths), steps)
        if deeper is None and wanted:
            self.given_up |= wanted.keys()
            return self._lowered(run, options, self._moderate(run, {*lows, *wanted}), 20 * run.count + 1000)
        return deeper

    def _moderate(self, run: Run, names: Iterable[str]) -> dict[str, float]:
        """What cannot be followed all the way is still followed to the rounding error of its peak."""
        wanted = {name: _ROUNDING * run.unknowns[name].max() for name in names}
        return {name: atol for name, atol in wanted.items() if atol < 1e-3 * troughs.atol_of(run, name)}

    def _depths(self, run: Run, lows: Mapping[str, float]) -> dict[str, float]:
        """The true depth of the troughs that can be followed."""
        # What lies below the tolerance is noise, and does not tell how deep the trough is.
        depths = {name: low for name, low in lows.items() if low > 100 * troughs.atol_of(run, name)}
        hidden = [name for name in lows if name not in depths]
        groups = [hidden] if hidden else []
        for names in groups:
            scout = self._scout(run, names)
            if scout is not None:
                depths |= _depths_in(scout, run, names)
            elif 1 < len(names) <= _MOST_TRIED_SINGLY:
                # One unknown that is mere rounding must not keep the others from being resolved.
                groups += [[name] for name in names]
        self.given_up |= lows.keys() - depths
        return depths

    def _scout(self, run: Run, names: Sequence[str]) -> Run | None:
        """A quick, rough solution that follows these unknowns down. Where they end in rounding, it soon fails."""
        rough = dataclasses.replace(run.options, rtol=max(run.options.rtol, _SCOUT_RTOL[run.problem.backend]))
        atols = {n: min(troughs.atol_of(run, n), 1e-6 * run.unknowns[n].max()) for n in names}
        lower = {name: _FIRST_DESCENT * atol for name, atol in atols.items()}
        scout = self._with_atol(run, rough, lower, 2 * run.count + 800)
        # A field has so many states that a descent through 290 decades would take too long.
        if (deeper := _out_of_sight(scout, names)) and run.grid is None:
            last = self._with_atol(scout, scout.options, dict.fromkeys(deeper, 0.0), 2 * scout.count + 10_000)
            if last.failed:
                self.lost |= {
                    n for n in _out_of_sight(last, names) if last.unknowns[n][-1] > run.unknowns[n][0] > 0
                }
            scout = scout if last.failed else last
        return None if scout.failed else scout

    def _lowered(self, run: Run, options: Options, lower: Mapping[str, float], steps: int) -> Run | None:
        deeper = self._with_atol(run, options, lower, steps) if lower else None
        return None if deeper is None or deeper.failed else deeper

    def _with_atol(self, run: Run, options: Options, lower: Mapping[str, float], steps: int) -> Run:
        given = options.atol
        if not isinstance(given, Mapping):
            given = {} if given is None else dict.fromkeys(run.unknowns, given)
        atol = {**given, **{name: max(float(value), troughs.LEAST_ATOL) for name, value in lower.items()}}
        return self._solve(run, self._bounded(run, dataclasses.replace(options, atol=atol), steps))

    def _apart(self, run: Run, check: Run) -> Run:
        """No more steps at a tighter tolerance means that something else set them, the same in both."""
        if check.count > run.count or run.count < 2 or run.options.steady or run.grid is not None:
            return check
        shorter = self._solve(run, self._on_other_steps(run, check.options))
        return check if shorter.failed else shorter

    def _on_other_steps(self, run: Run, options: Options) -> Options:
        longest = float(np.abs(np.diff(run.trace.steps)).max(initial=0))
        if not 0 < longest < np.inf:
            return options
        return dataclasses.replace(options, max_step=min(_STEP_SHARE * longest, options.max_step or np.inf))

    def _bounded(self, run: Run, options: Options, steps: int) -> Options:
        """A tolerance that rounding does not allow must not use up a million steps."""
        # A field's trace keeps only some of its steps, and that of a steady state may keep none.
        is_counted = run.grid is None and not options.steady
        most = min(4 * self.first.options.max_steps, MAX_STEPS)
        return dataclasses.replace(options, max_steps=min(steps if is_counted else 10 * steps, most))

    def _solve(self, run: Run, options: Options) -> Run:
        return Run(run.problem, starting_values(run, self.found), options)


def _steps_to_follow(run: Run, depths: Mapping[str, float]) -> int:
    """Ample for a descent at the run's own pace, of about seven decades. One that needs more is following noise."""
    ends = [(run.unknowns[name].max(), max(depth, troughs.LEAST_ATOL)) for name, depth in depths.items()]
    decades = [np.log10(peak) - np.log10(low) for peak, low in ends]
    patience = 30 if run.problem.backend == "native" else 4
    return int(patience * (run.count + 20) * (1 + max([7.0, *decades]) / 7))


def _out_of_sight(scout: Run, names: Sequence[str]) -> list[str]:
    return [n for n in names if troughs.trough(scout.unknowns[n]) <= 100 * troughs.atol_of(scout, n)]


def _depths_in(scout: Run, run: Run, names: Sequence[str]) -> dict[str, float]:
    """An unknown that sinks out of the scout's sight, and stays down in the run too, has simply vanished."""
    hidden = _out_of_sight(scout, names)
    return {
        n: troughs.trough(scout.unknowns[n])
        for n in names
        if n not in hidden or _ends_in_sight(n, scout, run)
    }


def _ends_in_sight(name: str, *runs: Run) -> bool:
    return any(
        run.unknowns[name][-1] > 100 * troughs.atol_of(run, name) and not troughs.is_refilled(run, name)
        for run in runs
    )


def starting_values(run: Run, found: Sequence[str]) -> Mapping[str, float]:
    """A search starts from what the run found, so that it comes to the same one of several solutions."""
    if not found or run.failed:
        return run.values
    return {**run.values, **{name: run.trace.final[name] for name in found}}
