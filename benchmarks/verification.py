"""What verification costs: a single solve, and a sweep, with it and without.

A verified solve includes reading its warnings, for which the residuals are evaluated.

python benchmarks/verification.py [--cases COUNT] [--rounds COUNT]
"""

from __future__ import annotations

import argparse
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from problems import problems

import symduct


def least_seconds(works: Sequence[Callable[[], Any]], calls: int, rounds: int) -> list[float]:
    """Processor time per call. The works take turns, so that a busy machine slows all alike."""

    def seconds(work: Callable[[], Any]) -> float:
        begun = time.process_time()
        for _ in range(calls):
            work()
        return (time.process_time() - begun) / calls

    for work in works:
        work()
    turns = [[seconds(work) for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*turns, strict=True)]


def solve_row(name: str, solver: Any, rounds: int) -> str:
    def read(*more: str) -> Any:
        solution = solver.solve()
        return solution.final, solution.warnings, [getattr(solution, each) for each in more]

    warm_up(read)
    works = [lambda: solver.solve(verify=False).final, read, partial(read, "error_estimates")]
    calls = 20 if least_seconds([read], 1, 1)[0] < 0.01 else 1
    plain, warned, estimated = least_seconds(works, calls, rounds)
    ratios = f"{warned / plain:.1f} | {estimated / plain:.1f}"
    return f"| {name} | {1e6 * plain:.0f} | {ratios} | {first_answer(solver)} |"


def warm_up(work: Callable[[], Any]) -> None:
    """Works until the tuned integrators are asked for, and waits for the threads that build them."""
    begun, calls = time.process_time(), 0
    while calls < 10 or (calls < 500 and time.process_time() - begun < 5):
        work()
        calls += 1
    for thread in set(threading.enumerate()) - {threading.current_thread()}:
        thread.join()


def first_answer(solver: Any) -> str:
    """Whether the unverified answer stood. If not, the time includes solving again for a right one."""
    first, verified = solver.solve(verify=False).final, solver.solve().final
    if first == verified:
        return "kept"
    return f"replaced: off by {max(abs(first[name] - value) for name, value in verified.items()):.0e}"


def sweep_row(name: str, solver: Any, cases: Any, rounds: int) -> str:
    works = [partial(solver.sweep, cases, threads=1, verify=verify) for verify in (False, True)]
    plain, checked = least_seconds(works, 1, rounds)
    # The sample is as large in a short sweep, where the noise of timing does not hide its cost.
    few = {parameter: values[:100] for parameter, values in cases.items()}
    short = least_seconds([partial(solver.sweep, few, verify=verify) for verify in (False, True)], 5, rounds)
    shares = f"{100 * (checked / plain - 1):+.1f} % | {100 * (short[1] - short[0]) / plain:+.1f} %"
    return f"| {name} | {plain:.3f} | {shares} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=7)
    options, listed = parser.parse_args(), problems()
    solvers = {
        name: symduct.build(problem.model, "native")
        for name, problem in listed.items()
        if not problem.indexed
    }
    print("| Solve | Plain, µs | Verified, times that | With the error estimates | First answer |")
    print("|---|---|---|---|---|")
    for name, solver in {"fanno": symduct.build("fanno", "native"), **solvers}.items():
        print(solve_row(name, solver, options.rounds), flush=True)
    print(f"\n| Sweep of {options.cases:,} | Plain, s | Verified | The sample alone |\n|---|---|---|---|")
    for name in ("one_regime_pipe", "choked_pipe"):
        print(sweep_row(name, solvers[name], listed[name].cases(options.cases), options.rounds), flush=True)


if __name__ == "__main__":
    main()
