"""A program on disk: a folder NAME.program, with a text file for each part and a manifest of their hashes."""

from __future__ import annotations

import hashlib
import json
import posixpath
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from symduct.models.language.errors import ModelError
from symduct.runtime.errors import InputError, NotStored
from symduct.runtime.problem import Program
from symduct.runtime.steady.names import PREFIX as STEADY
from symduct.runtime.tables import table_names

FORMAT, FORMAT_VERSION = "symduct program", 1
SUFFIX, MANIFEST = ".program", "manifest.json"

# The parts of a marched model that a solve, a sweep and a search read.
USUAL = ("layout", "residuals", "provenance", "numpy", "c", "c+series", "c+jacobian", "c+tangent")
ORDINARY = (*USUAL, "numpy+tangent", "c+tangent+jacobian")
# The kernels in twice the precision are larger than all the rest together, and few runs come to need them.
COMPLETE = (*ORDINARY, *(f"{kernel}+precise" for kernel in ("numpy", "numpy+tangent")))
COMPLETE += ("c+jacobian+precise", "c+tangent+jacobian+precise")


@dataclass(frozen=True)
class Stored:
    """`refusals` has the reason for each part that the model cannot have, such as a steady variant."""

    texts: dict[str, str]
    refusals: dict[str, str]

    def program(self, generated: Program, witnesses: Iterable[str], advice: str) -> Program:
        """A part that is not stored comes from `generated`, provided that it has the same `witnesses`."""

        def part(name: str) -> str:
            within, slash, own = name.rpartition("/")
            key = own if own.startswith("table_") else name
            if key in self.texts:
                return self.texts[key]
            if name in self.refusals:
                raise ModelError(self.refusals[name])
            for witness in (within + slash + witness for witness in witnesses):
                if witness in self.texts and generated(witness) != self.texts[witness]:
                    raise NotStored(
                        f"This needs the part {name!r}, which is not stored, and the model now generates other "
                        f"code than what is. {advice}"
                    )
            return generated(name)

        return part


def collect(program: Program, marched: Iterable[str], steady: bool) -> Stored:
    """The parts that say what kind of model it is, and those of that kind. `marched` names a marched model's."""
    stored = Stored({}, {})

    def fetch(name: str) -> str:
        try:
            text = stored.texts[name] = program(name)
        except ModelError as error:
            stored.refusals[name] = str(error)
            return ""
        within, slash, _ = name.rpartition("/")
        stored.texts.update({table: program(within + slash + table) for table in table_names(text)})
        return text

    for name in _names(fetch, tuple(marched), steady):
        fetch(name)
    return stored


def _names(fetch: Callable[[str], str], marched: tuple[str, ...], steady: bool) -> Iterator[str]:
    if fetch("algebraic/layout"):
        yield from ("algebraic/numpy", "algebraic/c")
    yield from ("boundary", "regimes")
    if plan := fetch("chain"):
        prefixes = [f"{number}/" for number in range(len(json.loads(plan)["stages"]))]
    else:
        prefixes = ["", STEADY] if steady else [""]
    yield from (
        f"{prefix}regimes/numpy" for prefix in prefixes if prefix != STEADY and fetch(f"{prefix}regimes")
    )
    yield from (prefix + name for prefix in prefixes for name in dict.fromkeys(("chain", *marched)))


def digest(text: str | bytes) -> str:
    """Git may have changed the ends of the lines."""
    data = text.encode() if isinstance(text, str) else text
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:32]


def stored_files(
    stored: Stored, folder: str, about: Mapping[str, Any], kept: dict[str, str]
) -> dict[str, str]:
    """The text of each file by its path, the manifest last.

    `kept` has the path of each text that is stored already, by its hash. It is added to, and no text is stored twice.
    """
    files, parts = {}, {}
    for name, text in stored.texts.items():
        key = digest(text)
        if text and key not in kept:
            kept[key] = f"{folder}/{name.replace('/', '-')}.txt"
            files[kept[key]] = text
        parts[name] = {"file": posixpath.relpath(kept[key], folder), "hash": key} if text else None
    manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, **about}
    manifest |= {"parts": parts, "refusals": stored.refusals}
    return files | {f"{folder}/{MANIFEST}": json.dumps(manifest, indent=1) + "\n"}


def read_manifest(folder: Path) -> dict[str, Any]:
    """Raises InputError, with the reason alone, if it is not of this format."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except OSError as error:
        raise InputError(f"its {MANIFEST} cannot be read ({error.strerror})") from None
    except ValueError:
        raise InputError(f"its {MANIFEST} is damaged") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"its {MANIFEST} was not written by symduct")
    if (version := manifest.get("format_version")) != FORMAT_VERSION:
        raise InputError(f"its format has version {version}, and this symduct reads version {FORMAT_VERSION}")
    kinds = {"parts": dict, "refusals": dict, "sources": dict, "written": dict, "model": str, "symduct": str}
    if not all(isinstance(manifest.get(key), kind) for key, kind in kinds.items()):
        raise InputError(f"its {MANIFEST} is damaged")
    return manifest


def read_parts(folder: Path, manifest: Mapping[str, Any]) -> Stored:
    """All at once, so that a solver outlives its folder. Raises InputError as `read_manifest` does."""
    texts = {}
    for name, entry in manifest["parts"].items():
        try:
            texts[name] = (folder / entry["file"]).read_text(encoding="utf-8") if entry else ""
            is_intact = not entry or digest(texts[name]) == entry["hash"]
        except OSError as error:
            raise InputError(f"{entry['file']} cannot be read ({error.strerror})") from None
        except KeyError, TypeError:
            raise InputError(f"its {MANIFEST} is damaged") from None
        except ValueError:
            is_intact = False
        if not is_intact:
            raise InputError(f"{entry['file']} has changed since it was generated")
    return Stored(texts, manifest["refusals"])
