"""A model's generated program. That of a library model or of a folder is read, without SymPy."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from symduct import generated as checked_in
from symduct.runtime.errors import InputError
from symduct.runtime.problem import Program
from symduct.sources.folders import folder_program
from symduct.sources.generator import generator_digest
from symduct.sources.loading import generated_folder, library_name, load
from symduct.sources.stored import SUFFIX, Stored, read_manifest, read_parts

if TYPE_CHECKING:
    from symduct.models.language.model import Model


def programs_of(source: Model | str | os.PathLike[str], as_printed: bool) -> Callable[[str | None], Program]:
    """The program from each start, of the model as it is now."""
    if name := library_name(source):
        return partial(program_of, name, as_printed)
    if folder := generated_folder(source):
        return lambda start: folder_program(folder, as_printed, start, _regenerated)
    return partial(program_of, load(source, as_printed).copy(), False)


def program_of(
    source: Model | str | os.PathLike[str], as_printed: bool = False, start: str | None = None
) -> Program:
    """Maps the name of each part of the program to its text. A model with errors is refused.

    A library model's part comes from `generated/` if that is current and has it, and else from the cache.
    """
    generated = cache(lambda: generated_program(sound_model(source, as_printed, start)))
    name = library_name(source)
    digest = generator_digest() if name else None
    if name is None or digest is None:
        return generated()
    from symduct.runtime.cache import remembered

    key = ("library", name, as_printed, start, digest)
    cached = cache(lambda part: remembered(repr((*key, part)), lambda: generated()(part)))
    stored = None if as_printed or start is not None else _checked_in(name, digest)
    advice = f"Build it from its equations, with `symduct.build(symduct.load({name!r}))`."
    return stored.program(cached, ["layout"], advice) if stored else cached


def _regenerated(source: str, as_printed: bool, start: str | None, dimensionless: bool) -> Program:
    if not dimensionless:
        return program_of(source, as_printed, start)
    from symduct.models.scaling.scaled import nondimensionalize

    return program_of(nondimensionalize(sound_model(source, as_printed, start), named=True).model)


def generated_program(model: Model) -> Program:
    """That of a sound model, generated now."""
    from symduct.codegen.driver import program

    return program(model)


def _checked_in(name: str, digest: str) -> Stored | None:
    folder = Path(checked_in.__path__[0], name, name + SUFFIX)
    try:
        manifest = read_manifest(folder)
        is_current = manifest.get("generator") == digest and manifest["model"] == name
        return read_parts(folder, manifest) if is_current else None
    except InputError:
        return None


def sound_model(source: Model | str | os.PathLike[str], as_printed: bool, start: str | None) -> Model:
    from symduct.models.checks.check import require_sound

    model = _starting_at(load(source, as_printed), start)
    require_sound(model)
    return model


def _starting_at(model: Model, start: str | None) -> Model:
    if start is None:
        return model
    if not hasattr(model, "starting_at"):
        raise InputError(f"start names an element of a chain, but {model.name} is not a chain.")
    try:
        return model.starting_at(start)
    except KeyError as error:
        raise InputError(str(error)) from None
