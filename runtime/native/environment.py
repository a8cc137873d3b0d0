"""Reads the compiler and its flags from the environment, and keeps IEEE 754 arithmetic whatever they are."""

from __future__ import annotations

import ctypes
import os
import re
import shlex
import shutil
import warnings

from symduct.runtime.errors import InputError

_UNSAFE = re.compile(
    r"-f(fast-math|unsafe-math-optimizations|finite-math-only|associative-math|reciprocal-math|approx-func"
    r"|no-signed-zeros|no-honor-(nans|infinities)|single-precision-constant|cx-limited-range"
    r"|fp-model=(fast|aggressive)|denormal-fp-math=(?!ieee$).*|fp-eval-method=extended)"
    r"|-m(daz-ftz|recip(=(?!none$).*)?|pc32|pc64|fpmath=(?!sse$).*|no-ieee-fp|low-precision-.*)"
)
# A wrapper script or a response file can add flags unseen, so each library also tests its own arithmetic.
PROBE = """\
int symduct_keeps_ieee(void) {
#if __FAST_MATH__ || __FINITE_MATH_ONLY__ || __ASSOCIATIVE_MATH__ || __RECIPROCAL_MATH__ || __NO_SIGNED_ZEROS__
    return 0;
#endif
    volatile double given[] = {0, 1, 1e30, 3};
    double zero = given[0], one = given[1], large = given[2], three = given[3], invalid = zero / zero;
    volatile double tenths = three / 10;
    return sizeof(0.1) == 8 && invalid != invalid && (one + large) - large == 0 && tenths == 0.3;
}
#line 1
"""


def chosen_compiler() -> list[str]:
    """The command in CC, or an empty list. A path with spaces in it needs no quotation marks."""
    text = os.environ.get("CC", "").strip()
    for end in reversed([match.start() for match in re.finditer(r"\s+|$", text)]):
        if shutil.which(text[:end]):
            return [text[:end], *_safe_words("CC", text[end:])]
    return _safe_words("CC", text)


def extra_flags() -> list[str]:
    """The flags in SYMDUCT_CFLAGS. Raises InputError if they cannot be split into words."""
    return _safe_words("SYMDUCT_CFLAGS", os.environ.get("SYMDUCT_CFLAGS", ""))


def _safe_words(variable: str, text: str) -> list[str]:
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(f"Cannot read {variable}={os.environ[variable]}: {str(error).lower()}.") from None
    if unsafe := [word for word in words if word == "-Ofast" or _UNSAFE.fullmatch(word)]:
        warnings.warn(
            f"Ignoring {' '.join(unsafe)} in {variable}: the solvers need IEEE 754 arithmetic.", stacklevel=1
        )
    return ["-O3" if word == "-Ofast" else word for word in words if not _UNSAFE.fullmatch(word)]


def open_library(path: str) -> ctypes.CDLL:
    """Load a library, and undo what its start-up code does to the floating-point modes, such as flush-to-zero."""
    try:
        process = ctypes.CDLL(None)
        save, restore = process.fegetenv, process.fesetenv
    except AttributeError, OSError, TypeError:  # The C library of this system does not export them.
        return ctypes.CDLL(path)
    modes = (ctypes.c_uint64 * 64)()  # This is larger than any system's fenv_t.
    save(modes)
    try:
        return ctypes.CDLL(path)
    finally:
        restore(modes)
