"""Runs the benchmarks, prints their tables, and draws the work-precision diagrams.

    python benchmarks/run.py [PART ...] [--problem NAME] [--solver NAME] [--quick] [--out DIR] [--references DIR]

docs/performance.md has the method.
"""

from __future__ import annotations

import argparse
import json
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

PARTS = ("rivals", "sweeps", "steps", "solves", "threads", "waits", "bingham")


@contextmanager
def one_core() -> Iterator[None]:
    """Threads inherit this, so a peer's pool cannot spread out."""
    if not hasattr(os, "sched_getaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    header = list(header)
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


def compared(
    options: argparse.Namespace, problem: Any, solvers: Iterable[str], results: dict[str, Any]
) -> Iterator[tuple[float, dict[str, float]]]:
    """Each error of a problem, with the seconds per case of each solver that meets it."""
    import precision

    chosen = [name for name in solvers if name in (*(options.solver or [name]), "symduct")]
    searches = [precision.Search(problem, name) for name in chosen if precision.applies(name, problem)]
    for error in problem.errors:
        found = precision.at_equal_error(searches, error, 0 if options.quick else 10)
        results[f"{problem.name} at {error:.0e}"] = found
        yield error, {solver: row["seconds"] for solver, row in found.items()}
    points = [point for search in searches for point in search.points.values()]
    results["curves"][problem.name] = [vars(point) | {"run": None} for point in points]


def cell(seconds: dict[str, float], solver: str) -> str:
    if solver not in seconds:
        return "–"
    shown = rounded(1e6 * seconds[solver])
    if solver == "symduct" or "symduct" not in seconds:
        return shown
    return f"{shown} ({rounded(seconds[solver] / seconds['symduct'])}×)"


def sweeps(options: argparse.Namespace, problems: list[Any], results: dict[str, Any]) -> None:
    import precision

    solvers = [name for name in precision.SOLVERS if name in (*(options.solver or [name]), "symduct")]
    rows = (
        [problem.name, f"{error:.0e}", *(cell(seconds, solver) for solver in solvers)]
        for problem in problems
        for error, seconds in compared(options, problem, solvers, results)
    )
    with one_core():
        table(["Sweep, µs per case", "Error", *solvers], rows)


def rivals(options: argparse.Namespace, problems: list[Any], results: dict[str, Any]) -> None:
    """The Bingham transient, and then the sweeps against the fastest peers alone."""
    import bingham

    def rows() -> Iterator[list[str]]:
        for problem in problems:
            if problem.switched and not options.problem:  # Its reference alone takes minutes.
                continue
            solvers = ["symduct", "symduct, unaided", "heyoka", "heyoka, restated"]
            if problem.stiff or problem.switched:
                large = ["SciPy"] if problem.indexed or problem.switched else []
                solvers = ["symduct", "libroadrunner", "CasADi", *large]
            for error, seconds in compared(options, problem, solvers, results):
                others = [name for name in seconds if not name.startswith("symduct")]
                best = min(others, key=seconds.__getitem__, default="–")
                ours = [cell(seconds, name) for name in ("symduct", "symduct, unaided")]
                yield [f"`{problem.name}`", f"{error:.0e}", *ours, best, cell(seconds, best)]

    with one_core():
        if not options.problem:
            results["bingham"] = bingham.at_equal_error(1 if options.quick else 3)
            bingham.report(results["bingham"])
        table(["Problem", "Error", "symduct, µs", "Unaided, µs", "Fastest peer", "Its time, µs"], rows())


def steps(options: argparse.Namespace, problems: list[Any], results: dict[str, Any]) -> None:
    import precision

    def rows() -> Iterator[list[str]]:
        for problem in filter(lambda problem: problem.stiff and not problem.indexed, problems):
            found = results[f"steps of {problem.name}"] = precision.steps_at_equal_error(problem)
            for error, counts in found.items():
                yield [problem.name, f"{error:.0e}", *map(rounded, counts.values())]

    table(["Steps per case", "Error", "symduct", "LSODA"], rows())


def solves(options: argparse.Namespace, problems: list[Any], results: dict[str, Any]) -> None:
    import usage

    def rows() -> Iterator[list[str]]:
        for problem in filter(lambda problem: not problem.indexed, problems):
            error = problem.errors[0]
            found = results[f"one solve of {problem.name}"] = usage.single_solves(problem, error)
            times = [rounded(1e6 * seconds) for seconds in found.values()]
            yield [problem.name, f"{error:.0e}", *times, rounded(found["SciPy"] / found["symduct"])]

    with one_core():
        table(["One solve, µs", "Error", "symduct", "SciPy", "Ratio"], rows())


def threads(options: argparse.Namespace, problems: list[Any], results: dict[str, Any]) -> None:
    import usage

    pipe = next(problem for problem in problems if problem.name == "choked_pipe")
    found = results["threads"] = usage.threads(pipe, 1e-6)
    results["memory"] = usage.sweep_memory(pipe, 1e-6)
    rows = [
        ["Two threads against one", f"{found['one'] / found['two']:.2f}×"],
        ["Peak memory for 100,000 cases", f"{results['memory'] / 1e6:.0f} MB"],
    ]
    table(["choked_pipe", ""], rows)


def waits(options: argparse.Namespace, problems: list[Any], results: dict[str, Any]) -> None:
    import usage

    found = results["waits"] = usage.waits(1 if options.quick else 3)
    units = found[usage.IMPORT_BOTH], found[usage.IMPORT_SYMPY]
    rows = (
        [name, *(f"{value:.2f}" for value in (wait, wait / units[0], wait / units[1]))]
        for name, wait in found.items()
    )
    table(["Process", "Seconds", "Against importing both", "Against importing SymPy"], rows)


def bingham(options: argparse.Namespace, problems: list[Any], results: dict[str, Any]) -> None:
    import bingham

    with one_core():
        found = results["bingham"] = bingham.measure(options.quick)
    results["curves"]["dusty_bingham_pipe"] = found["curves"]
    print()
    bingham.report(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all but the first by default"
    )
    parser.add_argument("--problem", action="append", help="only this problem; repeats")
    parser.add_argument("--solver", action="append", help="only this peer; repeats")
    parser.add_argument("--quick", action="store_true", help="fewer tolerances and repeats")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"))
    parser.add_argument("--references", type=Path, help="where references and peers' tolerances are kept")
    parser.add_argument("--cases", type=int, help="judge the error on at most so many cases")
    parser.add_argument("--processor-time", action="store_true", help="for sweeps on a machine that is busy")
    options = parser.parse_args()

    import peers
    import precision
    import references
    from problems import problems

    references.folder = options.references or options.out / "references"
    peers.clock = time.process_time if options.processor_time else time.perf_counter
    known = {name: replace(p, count=min(p.count, options.cases or p.count)) for name, p in problems().items()}
    for given, names in (
        (options.parts, PARTS),
        (options.problem, known),
        (options.solver, precision.SOLVERS),
    ):
        if not set(given or ()) <= set(names):
            parser.error(f"choose from {', '.join(names)}")
    results: dict[str, Any] = {"curves": {}}
    options.out.mkdir(parents=True, exist_ok=True)
    for part in options.parts or PARTS[1:]:
        chosen = options.problem if options.problem and part != "threads" else known
        globals()[part](options, [known[name] for name in chosen], results)
        (options.out / "results.json").write_text(json.dumps(results, indent=1))
    if results["curves"]:
        precision.draw(results["curves"], options.out / "work_precision.png")
    print(f"\nThe figures and the diagrams are in {options.out}.")


if __name__ == "__main__":
    main()
