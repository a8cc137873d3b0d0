"""FMPy validates and runs the unit of each library model, or of those named, and compares its results with ours."""

import sys
import tempfile
from pathlib import Path

import fmpy
import numpy as np
from fmpy.validation import validate_fmu

import symduct
from symduct.fmi.archive import unit_archive
from symduct.models import library
from symduct.sources.programs import program_of

ALLOWED = 1e-6


def largest_error(path: str, kind: str, solution: symduct.Solution) -> tuple[float, str]:
    """Relative to each final value or, where that is next to nothing, to a millionth of its largest along the way."""
    description = fmpy.read_model_description(path)
    names = [v.name for v in description.modelVariables if v.name in solution.final]
    interval = float(description.defaultExperiment.stopTime) / 100
    run = fmpy.simulate_fmu(
        path, fmi_type=kind, relative_tolerance=1e-10, output=names, output_interval=interval
    )
    errors = {}
    for name in names:
        found, expected = run[name][-1], solution.final[name]
        if found != expected and not (np.isnan(found) and np.isnan(expected)):
            along = [expected] if description.numberOfContinuousStates else _along(solution, name)
            size = max(abs(expected), 1e-6 * np.nanmax(np.abs([*along, *run[name]])))
            errors[name] = float(np.nan_to_num(abs(found - expected) / size, nan=np.inf))
    return max(((error, name) for name, error in errors.items()), default=(0.0, ""))


def _along(solution: symduct.Solution, name: str) -> np.ndarray:
    try:
        return np.ravel(solution[name])
    except KeyError, symduct.InputError:
        return np.zeros(1)


def main(names: list[str]) -> int:
    failures = 0
    for name in names:
        try:
            file, content = unit_archive(symduct.load(name), program_of(name))
        except symduct.ModelError as error:
            print(f"{name}: refused. {error}", flush=True)
            continue
        solution = symduct.build(name).solve(rtol=1e-10, verify=False)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, file)
            path.write_bytes(content)
            problems = validate_fmu(str(path))
            errors = {
                kind: largest_error(str(path), kind, solution) for kind in ("CoSimulation", "ModelExchange")
            }
        failures += bool(problems) or max(errors.values())[0] > ALLOWED
        said = ", ".join(f"{kind} {error:.1e} in {where or 'all'}" for kind, (error, where) in errors.items())
        print(f"{name}: {problems or 'valid'}, {said}", flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or library.names()))
