"""Any text, as an identifier or a comment that cannot be taken for code in either target."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Iterable

from symduct.codegen.graph.derivatives import SLOPES

_C_WORDS = """auto bool break case char const continue default do double else enum extern false float for goto
if inline int long register restrict return short signed sizeof static struct switch true typedef typeof union
unsigned void volatile while asm alignas alignof constexpr nullptr static_assert thread_local linux unix i386
errno NULL NAN INFINITY MAXFLOAT math_errhandling fpclassify signbit isfinite isinf isnan isnormal"""
_CALLED = "np special pow fabs floor atan2 sign where polygamma scaled_besseli scaled_besselk"
_RESERVED = {*keyword.kwlist, *_C_WORDS.split(), *_CALLED.split(), *SLOPES}
_MATH_MACRO = re.compile(r"M_(E|LOG|LN|PI|[12]_|SQRT)|FP_|HUGE|MATH_|SNAN|X_TLOSS")


class Identifiers:
    """Hands out ASCII identifiers, each once, that stay close to the names asked for."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {*_RESERVED, *taken}
        self._count: dict[str, int] = {}

    def fresh(self, name: str) -> str:
        stem = identifier = as_identifier(name)
        while identifier in self._taken:
            self._count[stem] = count = self._count.get(stem, 0) + 1
            identifier = f"{stem}_" if count == 1 else f"{stem}_{count}"
        self._taken.add(identifier)
        return identifier


def as_identifier(name: str) -> str:
    spelt = "".join(map(_spelt, name.replace("'", "_prime")))
    spelt = re.sub("_+", "_", spelt).strip("_")[:60] or "value"
    return f"v_{spelt}" if spelt[0].isdigit() or _MATH_MACRO.match(spelt) else spelt


def as_comment(text: str) -> str:
    """One line, which ends neither a C comment nor a Python docstring, and names no source encoding."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    line = line.replace("\\", "|").replace('"', "'").replace("??", "? ?").replace("coding", "Coding")
    return line.replace("*/", "* /").replace("/*", "/ *")


def _spelt(character: str) -> str:
    if character.isascii():
        return character if character.isalnum() else "_"
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"] and "LETTER" in words:
        letter = words[words.index("LETTER") + 1].lower().replace("lamda", "lambda")
        return letter.capitalize() if "CAPITAL" in words else letter
    plain = re.sub(r"\W", "", unicodedata.normalize("NFKD", character), flags=re.ASCII)
    return plain or f"u{ord(character):x}"
