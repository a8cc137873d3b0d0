"""Reads what a parameter is varied over: a grid's axis, a list, or a distribution to sample."""

from __future__ import annotations

import hashlib
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symduct.files.numbers import split_number, survey
from symduct.inputs.values import as_array, checked_columns, in_si, input_unit, limits
from symduct.runtime.description import Description, Parameter
from symduct.runtime.errors import InputError
from symduct.runtime.problem import Array

Indices = NDArray[np.int64]
FORMS = "START:STOP:COUNT[:log], a list A,B,C, or to sample LOW:HIGH[:log] or normal:MEAN:SD"


@dataclass(frozen=True)
class Spaced:
    """Evenly spaced values, or evenly spaced logarithms. None is made until it is asked for."""

    name: str
    start: float
    stop: float
    count: int
    log: bool = False

    def take(self, indices: Indices) -> dict[str, Array]:
        start, stop = np.log10([self.start, self.stop]) if self.log else (self.start, self.stop)
        values = start + indices * ((stop - start) / max(self.count - 1, 1))
        low, high = sorted((self.start, self.stop))
        values = np.clip(10**values if self.log else values, low, high)
        values[indices == self.count - 1] = self.stop
        values[indices == 0] = self.start
        return {self.name: values}

    def identity(self) -> Any:
        return [self.name, self.start, self.stop, self.count, self.log]


@dataclass(frozen=True)
class Listed:
    """Rows of given values: one list, or the columns of a table."""

    columns: dict[str, Array]
    count: int

    def take(self, indices: Indices) -> dict[str, Array]:
        return {name: column[indices] for name, column in self.columns.items()}

    def identity(self) -> Any:
        columns = self.columns.items()
        return [
            [name, hashlib.sha256(np.ascontiguousarray(c, "<f8").data).hexdigest()] for name, c in columns
        ]


@dataclass(frozen=True)
class Distributed:
    """A distribution of scipy.stats, cut off at the parameter's bounds."""

    name: str
    distribution: Any
    low: float
    high: float

    def at(self, shares: Array) -> Array:
        first, last = self.shares()
        inside = np.clip(first + shares * (last - first), 1e-16, 1 - 1e-16)
        return np.clip(self.distribution.ppf(inside), self.low, self.high)

    def shares(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            first, last = self.distribution.cdf([np.nextafter(self.low, -np.inf), self.high])
        return first, last


def read_range(description: Description, parameter: Parameter, given: Any) -> Spaced | Listed | Distributed:
    """`given` is a text in one of the FORMS, an array, or a frozen distribution in SI."""
    if hasattr(given, "ppf") and hasattr(given, "cdf"):
        return _distributed(parameter, given)
    if isinstance(given, str) and ":" in given:
        try:
            return _from_text(description, parameter, [word.strip() for word in given.split(":")])
        except InputError as error:
            raise InputError(f"{parameter.name}={given}: {error}") from None
    if isinstance(given, str):
        given = _values(parameter, [word.strip() for word in given.split(",")])
    column = np.atleast_1d(checked_columns(description, {parameter.name: given})[parameter.name])
    return Listed({parameter.name: column}, len(column))


def read_ends(description: Description, parameter: Parameter, words: list[str]) -> tuple[float, float]:
    """The two ends of a range, checked and in SI."""
    name = parameter.name
    start, stop = (float(checked_columns(description, {name: v})[name]) for v in _values(parameter, words))
    if not np.isfinite(stop - start):
        raise InputError("The ends are too far apart to calculate with.")
    return start, stop


def _from_text(description: Description, parameter: Parameter, words: list[str]) -> Spaced | Distributed:
    if words[0].lower() == "normal" and len(words) == 3:
        return _normal(parameter, *words[1:])
    log = words[-1].lower() == "log"
    words = words[:-1] if log else words
    if len(words) not in (2, 3) or not all(words) or words[0].isalpha():
        raise InputError(f"Expected {FORMS}.")
    name, (start, stop) = parameter.name, read_ends(description, parameter, words[:2])
    if log and min(start, stop) <= 0:
        raise InputError("Both ends of a logarithmic range must be positive.")
    if len(words) == 3:
        return Spaced(name, start, stop, whole_number("COUNT", words[2]), log)
    if not start < stop:
        raise InputError("LOW must be below HIGH.")
    from scipy import stats

    return _distributed(
        parameter, stats.loguniform(start, stop) if log else stats.uniform(start, stop - start)
    )


def _normal(parameter: Parameter, mean: str, deviation: str) -> Distributed:
    from scipy import stats

    unit = input_unit(parameter)
    centre, spread = in_si(mean, unit), in_si(deviation, "delta_degC" if unit == "K" else unit)
    if not (np.isfinite(centre) and 0 < spread < np.inf):
        raise InputError("MEAN must be finite, and SD positive.")
    _question_bare(parameter, [mean, deviation])
    return _distributed(parameter, stats.norm(centre, spread))


def _distributed(parameter: Parameter, distribution: Any) -> Distributed:
    made = Distributed(parameter.name, distribution, *limits(parameter))
    first, last = made.shares()
    if not last - first > 1e-6:
        raise InputError(f"The distribution of {parameter.name} lies outside its bounds, or is not valid.")
    if last - first < 0.999:
        share = 100 * (1 - (last - first))
        text = (
            f"{share:.3g}% of the distribution of {parameter.name} lies outside its bounds, and is cut off."
        )
        warnings.warn(text, stacklevel=2)
    return made


def _values(parameter: Parameter, words: list[str]) -> Array:
    values = as_array(parameter.name, words, input_unit(parameter))
    _question_bare(parameter, words)
    return values


def _question_bare(parameter: Parameter, words: list[str]) -> None:
    """In 4:8 cm the 4 is in metres, which is seldom what was meant."""
    try:
        split = [split_number(word, survey([], ",")) for word in words]
    except InputError:
        return
    bare = [number for number, unit in split if not unit]
    for unit in [unit for _, unit in split if unit][:1]:
        for number in bare:
            if in_si(f"{number!r} {unit}", input_unit(parameter)) != number:
                taken = f"{number:g} {parameter.unit}".rstrip()
                advice = f"Write {number:g} {unit} if that is meant."
                warnings.warn(f"{parameter.name}: a bare number is SI, so {taken}. {advice}", stacklevel=2)
                return


def whole_number(what: str, given: Any, least: int = 1) -> int:
    """Such as 1000000, 1_000_000 or 1e6."""
    try:
        number = float(given)
    except ValueError, TypeError, OverflowError:
        number = np.nan
    if not (number >= least and number.is_integer()):
        raise InputError(f"{what} must be a whole number from {least} up, but got {given!r}.")
    return given if isinstance(given, int) else int(number)
