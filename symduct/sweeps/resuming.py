"""The folder in which an unfinished sweep waits, and the checks before it carries on."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from symduct.files.atomic import PathLike
from symduct.files.writing import write_text
from symduct.runtime.errors import InputError
from symduct.runtime.problem import FAILED
from symduct.sweeps.plan import Plan
from symduct.sweeps.store import Store

STATE_VERSION = 1
STATE, RESULTS, TABLE = "state.json", "results.bin", "table"
_PROBES = 32
_AFRESH = "Add --restart to discard it and begin again, or choose another --out."


def folder_for(out: PathLike) -> Path:
    return Path(f"{os.path.realpath(out)}.partial")


@contextmanager
def kept(plan: Plan, folder: Path, restart: bool, resumable: bool) -> Iterator[Store]:
    """The results so far. The folder goes with the block, unless it holds something to resume."""
    if folder.exists() and not (folder.is_dir() and all(_is_ours(path) for path in folder.iterdir())):
        raise InputError(f"The sweep needs the name {folder} for its unfinished work, but it is taken.")
    folder.mkdir(exist_ok=True)
    with open(folder / RESULTS, "ab+") as file:
        _lock(file, folder)
        try:
            if restart or not (folder / STATE).exists() or not file.seek(0, os.SEEK_END):
                store = _begun(plan, folder, file, resumable)
            else:
                store = _resumed(plan, folder, file)
            yield store
        finally:
            if not (folder / STATE).exists() or not os.fstat(file.fileno()).st_size:
                _remove(folder, file)


def finish(folder: Path) -> None:
    """The table is in place, so whatever happens next there is nothing to resume."""
    (folder / STATE).unlink(missing_ok=True)


def _is_ours(path: Path) -> bool:
    return path.name in (STATE, RESULTS) or path.name.startswith((f"{TABLE}.", "."))


def _lock(file: BinaryIO, folder: Path) -> None:
    """The lock ends with its process, so a killed sweep leaves none. Some file systems have no locks."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"Another sweep is at work in {folder}. Wait, or choose another --out.") from None
    except OSError:
        pass


def _remove(folder: Path, file: BinaryIO) -> None:
    (folder / STATE).unlink(missing_ok=True)
    if sys.platform == "win32":
        file.close()
    for path in [*folder.glob(f"{TABLE}.*"), *folder.glob(".*.part.*"), folder / RESULTS]:
        path.unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()


def _begun(plan: Plan, folder: Path, file: BinaryIO, resumable: bool) -> Store:
    (folder / STATE).unlink(missing_ok=True)
    file.truncate(0)
    if resumable:
        state = {"format_version": STATE_VERSION, "model": plan.description.name, "count": plan.cases.count}
        write_text(
            folder / STATE, json.dumps(state | plan.identity() | plan.model_digests(), indent=1) + "\n"
        )
    return Store(file, len(plan.task.results))


def _resumed(plan: Plan, folder: Path, file: BinaryIO) -> Store:
    state = _read_state(folder)
    change = _changed_input(state, plan.identity())
    if not change:
        store = Store(file, len(plan.task.results))
        if _is_same_model(plan, state, store):
            return store
    raise InputError(f"Cannot resume the sweep in {folder}: {change or 'the model changed'}. {_AFRESH}")


def _read_state(folder: Path) -> dict[str, Any]:
    kinds = {"cases": str, "results": list, "values": dict, "settings": dict, "code": str}
    try:
        state = dict(json.loads((folder / STATE).read_bytes()))
    except ValueError, TypeError:
        state = {}
    stored = state.get("format_version")
    if isinstance(stored, int) and stored > STATE_VERSION:
        raise InputError(
            f"The sweep in {folder} has format {stored}, and this symduct reads up to {STATE_VERSION}. "
            f"Upgrade to resume it. {_AFRESH}"
        )
    if stored != STATE_VERSION or not all(isinstance(state.get(key), kind) for key, kind in kinds.items()):
        raise InputError(f"Cannot resume the sweep in {folder}: its {STATE} is damaged. {_AFRESH}")
    return state


def _changed_input(state: Mapping[str, Any], now: Mapping[str, Any]) -> str | None:
    if state["results"] != now["results"] and state["settings"].get("find") == now["settings"]["find"]:
        return "the model changed"
    if state["cases"] != now["cases"]:
        return "the cases changed"
    for group in ("settings", "values"):
        for name, before in state[group].items():
            if now[group].get(name) != before:
                return f"{name} changed from {before} to {now[group].get(name)}"
    return None


def _is_same_model(plan: Plan, state: Mapping[str, Any], store: Store) -> bool:
    """Another generator writes other code for the same model. Then some stored cases are solved again."""
    now = plan.model_digests()
    if state["code"] == now["code"]:
        return True
    if now["generator"] is not None and state.get("generator") == now["generator"]:
        return False
    numbers = np.unique(np.linspace(0, len(store) - 1, min(len(store), _PROBES)).astype(int)).tolist()
    return all(_solves_alike(plan, store, number, _PROBES // len(numbers)) for number in numbers)


def _solves_alike(plan: Plan, store: Store, number: int, probes: int) -> bool:
    piece = store.piece(number)
    chosen = np.unique(np.linspace(len(piece.status) - 1, 0, probes).astype(int))
    again = plan.task.solve(0, plan.cases.values(piece.indices[chosen]))
    before, good = piece.final[:, chosen], again.status != FAILED
    # The error of a whole run exceeds the tolerance of its steps. A result near zero is judged by its peers.
    slack = min(max(1000 * plan.task.options.rtol, 1e-9), 0.05)
    sizes = np.where(np.isfinite(piece.final), np.abs(piece.final), 0).max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        close = (again.final == before) | (np.abs(again.final - before) <= slack * sizes)
    close |= np.isnan(before) & np.isnan(again.final)
    return bool((again.status == piece.status[chosen]).all() and close[:, good].all())
