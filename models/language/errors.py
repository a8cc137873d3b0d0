"""The error that a mistake in a model raises."""

import difflib
from collections.abc import Iterable


class ModelError(ValueError):
    """A model is declared wrongly, or cannot be solved as it stands."""


class UnknownName(ModelError, KeyError):
    """A look-up by a name that the model does not have."""

    def __init__(self, name: str, model: str, known: Iterable[str]) -> None:
        known = list(known)
        close = [k for k in known if k.casefold() == str(name).casefold()]
        close = close or difflib.get_close_matches(str(name), known, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"It has: {', '.join(known[:40])}."
        super().__init__(f"{model} has nothing named {name!r}. {hint}")

    __str__ = ValueError.__str__
