"""symduct sweep"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from symduct.cli import common
from symduct.cli.common import print_json, progress, say, warn, warnings_given
from symduct.cli.dimensionless import Dimensionless, subject
from symduct.runtime.errors import InputError

Vary = Annotated[
    list[str] | None,
    typer.Option(
        "--vary",
        metavar="NAME=RANGE",
        help="An axis of a grid: START:STOP:COUNT[:log], or a list A,B,C. With --samples, also "
        "LOW:HIGH[:log] or normal:MEAN:SD. Values are in SI or have units: 'd=4 cm:8 cm:5'. Repeats.",
    ),
]
Table = Annotated[
    Path | None,
    typer.Option("--cases", metavar="FILE", help="A table with a case per row. Other columns pass through."),
]
Samples = Annotated[
    str | None, typer.Option("--samples", metavar="COUNT", help="Sample the ranges that have no count.")
]
Sampler = Annotated[str, typer.Option("--sampler", metavar="NAME", help="sobol, or lhs: a Latin hypercube.")]
Seed = Annotated[int, typer.Option("--seed", metavar="NUMBER", help="The same seed gives the same sample.")]
Quantiles = Annotated[
    str | None,
    typer.Option("--quantiles", metavar="LEVELS", help="Such as 0.05,0.5,0.95. A sample always has some."),
]
Indices = Annotated[
    bool,
    typer.Option("--indices", help="Sobol indices: how much of each result's variance each range causes."),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="Write the table: .csv, .tsv, .parquet, .xlsx or .json."),
]
Show = Annotated[
    list[str] | None, typer.Option("--show", metavar="NAME", help="Print and plot only this result. Repeats.")
]
Restart = Annotated[
    bool,
    typer.Option("--restart/--resume", help="Discard an unfinished sweep with this --out, or carry it on."),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Solve on this Dask scheduler's workers.")
]


def command(
    model: common.ModelName,
    vary: Vary = None,
    table: Table = None,
    assignments: common.Set = None,
    case: common.Case = None,
    samples: Samples = None,
    sampler: Sampler = "sobol",
    seed: Seed = 0,
    quantiles: Quantiles = None,
    indices: Indices = False,
    find: common.Find = None,
    such_that: common.SuchThat = None,
    out: Out = None,
    plot: common.Plot = None,
    show: Show = None,
    restart: Restart = False,
    scheduler: Scheduler = None,
    threads: common.Threads = None,
    backend: common.Backend = "auto",
    method: common.Method = "auto",
    rtol: common.Rtol = 1e-8,
    atol: common.Atol = None,
    max_steps: common.MaxSteps = common.MAX_STEPS,
    max_step: common.MaxStep = None,
    cells: common.Cells = None,
    steady: common.Steady = False,
    verify: common.Verify = True,
    as_printed: common.AsPrinted = False,
    start: common.Start = None,
    dimensionless: Dimensionless = False,
    as_json: common.Json = False,
) -> int:
    """Solve many cases. Exits 1 if any fails; the table is written all the same.

    An interrupted sweep with --out carries on when the same command is given again.
    """
    from symduct.cli import sweep_report as report
    from symduct.plots.figures import save
    from symduct.sweeps import cases, output, plan, streaming

    common.require_outputs(None, plot, table, case)
    if out is not None:
        output.require_out(out, table, case)
    ranges = [_split(text) for text in vary or ()]
    chosen = subject(model, dimensionless, as_printed, start, assignments, case)
    with progress(f"Building {model}"):
        built = plan.build_model(chosen.model, backend, chosen.as_printed, chosen.start)
    description = built.solver.description
    made = cases.make_cases(description, ranges, table, samples, sampler, seed, indices)
    shared = common.given_values(description, None, chosen.case)
    values = {name: value for name, value in shared.items() if name not in made.names}
    values |= common.given_values(description, chosen.assignments)
    settings: dict[str, Any] = {"rtol": rtol, "atol": atol, "method": method, "max_steps": max_steps}
    settings |= {"max_step": max_step, "cells": cells, "steady": steady, "threads": threads}
    sweep = plan.make_plan(built, made, values, find, such_that, settings)
    known = [*sweep.task.results, *(v.name for v in sweep.description.results)]
    names = common.shown_names(show, dict.fromkeys(known), f"a final value of {sweep.description.name}")
    levels = quantiles and quantiles.split(",")

    chosen.say_scaling(as_json)
    run = streaming.swept(sweep, out, levels or None, scheduler, restart, progress, verify)
    with _saying_how_to_resume(out), run as (summary, store):
        if not as_json:
            report.print_sweep(sweep, store, summary, names, saved=out is not None)
        columns = report.json_columns(sweep, store) if as_json and out is None else {}
        figure = None
        if plot is not None and summary.indices:
            figure = report.drawn_indices(sweep, summary, names)
        elif plot is not None:
            units = common.given_units(description, *assignments or (), *vary or ())
            figure = report.drawn(sweep, store, names, units)
    for warning in summary.warnings:
        warn(warning)
    if figure is not None and plot is not None:
        save(figure, plot)
    for path in filter(None, (out, plot)):
        say(f"Wrote {path}")
    about = {"model": description.name, "backend": sweep.task.problem.backend, "units": description.units}
    print_json(
        {**dataclasses.asdict(summary), **about, **chosen.json(), **columns, "warnings": warnings_given()}
    )
    return 1 if summary.failed else 0


def _split(text: str) -> tuple[str, str]:
    try:
        return common.split_assignment(text)
    except InputError:
        raise InputError(f"--vary takes NAME=START:STOP:COUNT, but got {text!r}.") from None


@contextmanager
def _saying_how_to_resume(out: Path | None) -> Iterator[None]:
    from symduct.sweeps.resuming import STATE, folder_for

    try:
        yield
    except KeyboardInterrupt, OSError:
        if out is not None and (folder_for(out) / STATE).exists():
            warn(f"The cases solved so far are in {folder_for(out)}. Give the same command to carry on.")
        raise
