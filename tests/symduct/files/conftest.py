import pytest

from symduct.runtime.description import Description, Parameter, Variable


@pytest.fixture
def pipe():
    units = {"Z_L": "", "D_p": "m", "d": "m", "D": "m", "T0": "K", "P0": "Pa"}
    parameters = [Parameter(name, 1.0, unit, low=0.0) for name, unit in units.items()]
    parameters.append(Parameter("rise", 1.0, "K", declared="delta_degC"))
    return Description(
        "pipe", tuple(parameters), (Variable("x", "m", role="coordinate"), Variable("P", "Pa"))
    )


@pytest.fixture
def saved(tmp_path):
    def save(content, name="cases.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
