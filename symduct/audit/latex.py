"""An audit as a LaTeX document that pdflatex compiles with its standard packages."""

from __future__ import annotations

import re
import unicodedata

from symduct.audit.document import Badge, Document, Inline, Math, NewLine
from symduct.audit.templating import filled
from symduct.models.language.display import latex_text

_SPECIAL = {character: f"\\{character}" for character in "#$%&{}"}
_SPECIAL |= {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
_SPECIAL |= {"_": r"\_", "[": "{[}", "]": "{]}", '"': r"\textquotedbl{}", "`": r"\textasciigrave{}"}
# These keep LaTeX's ligatures from joining two characters into another.
_SPECIAL |= {character: f"{character}{{}}" for character in "-<>,'"}
_SPECIAL |= {character: rf"{character}\allowbreak{{}}" for character in "*/"}
_KNOWN = frozenset("°±×·µ²³§ßæÆøØłŁ–—‘’“”…")


def as_latex(document: Document, picture: str) -> str:
    """`picture` is the name of the file, beside the document, that holds its plot."""
    filters = {"inline": _inline, "picture": lambda _: picture}
    syntax = {"block_start_string": "<%", "block_end_string": "%>", "comment_start_string": "<#"}
    source = filled(
        "audit.tex.jinja", document, filters, variable_start_string="<<", variable_end_string=">>", **syntax
    )
    return re.sub(r"[^\n -~]", lambda match: _character(match[0]), source)


def _inline(content: Inline) -> str:
    if isinstance(content, Math):
        return "".join(rf"\piece{{{piece}}}" for piece in content.pieces)
    if isinstance(content, NewLine):
        return r"\newline "
    if isinstance(content, Badge):
        return rf"\badge{{{content.tone}}}{{{_inline(content.word)}}}"
    if isinstance(content, str):
        return "".join(_SPECIAL.get(character, character) for character in re.sub(r"\s+", " ", content))
    return "".join(map(_inline, content))


def _character(character: str) -> str:
    """One that pdflatex has no glyph for is shown by its code point."""
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if character in _KNOWN or (letter.isascii() and len(accents) == 1 and character < "\u0100"):
        return character
    if unicodedata.name(character, "").startswith("SUPERSCRIPT") and character.isdigit():
        return rf"\textsuperscript{{{unicodedata.digit(character)}}}"
    greek = latex_text(character)
    return (
        rf"\ensuremath{greek}"
        if greek.isascii() and greek.startswith("{")
        else rf"\mbox{{(U+{ord(character):04X})}}"
    )
