"""Output files appear whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from symduct.runtime.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path, with the same suffix, that takes the place of `path` if the block succeeds."""
    require_writable(path)
    if _is_stream(Path(path)):
        yield Path(path)
        return
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.stem[:40]}.{os.urandom(4).hex()}.part{Path(path).suffix}")
    try:
        yield temporary
        with open(temporary, "rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode & 0o777)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def require_writable(
    path: PathLike, suffixes: Collection[str] = (), *, inputs: Iterable[PathLike | None] = ()
) -> None:
    """Refuse, before any work, a path that cannot be written, has the wrong suffix or is an input."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: its name must end in one of {', '.join(suffixes)}.")
    if _is_stream(path):
        return
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {folder}.")
    if not os.access(folder, os.W_OK | os.X_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"Cannot write {path}: permission denied.")
    if path.exists() and any(other and os.path.exists(other) and path.samefile(other) for other in inputs):
        raise InputError(f"Cannot write {path}: it is also an input. Choose another name.")


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()
