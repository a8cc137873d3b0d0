import pytest

from symduct import InputError
from symduct.files.cases import read_case

PLAIN = 'Z_L = 2.5\nD_p = "120 µm"\nT0 = "20 degC"\nrise = "20 degC"\nP0 = 650000\n'
RESAVED = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "Windows code page": PLAIN.encode("cp1252"),
    "table and notes": f'format_version = 1\ntitle = "Trial"\n[parameters]\n{PLAIN}',
    "decimal comma": PLAIN.replace("2.5", "2,5"),
    "no quotation marks": PLAIN.replace('"', ""),
    "typographic quotation marks": PLAIN.replace('"120 µm"', "“120 µm”"),
    "unit in the key": PLAIN.replace('D_p = "120 µm"', '"d_P [um]" = 120'),
}


@pytest.mark.parametrize("form", RESAVED)
def test_every_way_of_saving_reads_the_same(form, pipe, saved):
    expected = {"Z_L": 2.5, "D_p": 120e-6, "T0": 293.15, "rise": 20, "P0": 650000}
    assert read_case(saved(RESAVED[form], "case.toml"), pipe) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("d = 1\nZL = 2", "line 2.*Did you mean 'Z_L'"),
        ('d = "3 kg"', "line 1.*in m"),
        ("d = -1", "below its lower bound"),
        ("d = [1, 2]", "Expected a number"),
        ("d = true", "Expected a number"),
        ("Z_L = 1\nz_l = 2", "twice"),
        ("format_version = 2", "format_version"),
        ("Z_L = 1 + 1", "line 1"),
        ("just words", "not TOML"),
    ],
)
def test_a_mistake_is_refused_with_its_line(text, message, pipe, saved):
    with pytest.raises(InputError, match=f"case.toml.*{message}"):
        read_case(saved(text, "case.toml"), pipe)


def test_an_empty_file_warns(pipe, saved):
    with pytest.warns(UserWarning, match="sets no parameter"):
        assert read_case(saved("", "case.toml"), pipe) == {}
