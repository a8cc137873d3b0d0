"""The instructions that are read from a routine's text, against the compiler's reading of the same text."""

import ctypes

import numpy as np
import pytest

from symduct.runtime.native.compiler import library
from symduct.runtime.native.instructions import OPERATIONS, Instructions, Unreadable
from symduct.runtime.native.interpreter import Interpreter

EXPRESSIONS = [
    "z[0] - z[1] - z[2]",
    "z[0] - (z[1] - z[2])",
    "z[0] / z[1] * z[2] + -1.5e-07 * z[0]",
    "-z[0] + z[1] / -(z[2] * 1e+16)",
    "v_rounded(z[0] * z[1]) - splat(-2.0)",
    "v_select(v_gt(z[0], z[1]), z[0], splat((double)NAN))",
    "v_select((v_ge(z[0], z[1]) & ~v_eq(z[1], z[2])), z[2], splat((double)-INFINITY))",
    "v_select(~(v_gt(z[0], splat(0.0)) | v_gt(z[1], z[2])), z[0], z[1])",
    "v_pow(z[0], z[1] + 1.0)",
    "each2(atan2, z[0], -z[1])",
    *(f"{token}z[0] * z[1])" for token, formula in OPERATIONS.items() if formula.endswith("(A)")),
]
STORES = "".join(f"    out[{k}] = {expression};\n" for k, expression in enumerate(EXPRESSIONS))
KERNEL = f"""#include "lanes.h"
APART void model_outputs(const real *restrict z, real *restrict out)
{{
    memset(out, 0, {len(EXPRESSIONS) + 2} * sizeof *out);
{STORES}    const real t1 = z[0] + z[1];
    out[0] *= t1 - z[2];
    out[1] -= out[0] * t1;
}}
"""
ENTRY = "int advance(double *z, double *out) { model_outputs(z, out); return 1; }\n"


def test_every_operation_gives_the_bits_that_its_compiled_text_gives(tmp_path):
    (tmp_path / "entry.h").write_text(ENTRY)
    source, flags = KERNEL + '#include "entry.h"\n', ["-O0", "-ffp-contract=off", f"-I{tmp_path}"]
    interpreter, compiled = (
        Interpreter(source, {"LANES": 1}, flags),
        library(source, {"LANES": 1}, flags=flags),
    )
    compiled.advance.argtypes = [ctypes.c_void_p] * 2
    for z in np.random.default_rng(1).choice([-1.3, -0.4, 0, 0.3, 0.7, 2.1, np.nan, np.inf], (300, 3)):
        found, expected = np.ones((2, len(EXPRESSIONS) + 2))
        interpreter.advance(z.ctypes.data, found.ctypes.data)
        compiled.advance(z.ctypes.data, expected.ctypes.data)
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    "statement",
    [
        "out[0] = v_lookup(z[0]);",
        "out[0] = t9;",
        "out[0] = other[0];",
        "out[0] = z[0] < z[1];",
        "out[0] = (z[0] + z[1];",
        "out[0] = z[k];",
        "EACH(i, 3) out[i] = z[i];",
    ],
)
def test_text_without_instructions_is_refused(statement):
    with pytest.raises(Unreadable):
        Instructions([statement], ["z", "out"])
