"""A cache on disk that is private to its user, safe across processes, and never trusted unchecked."""

from __future__ import annotations

import atexit
import contextlib
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

_SEAL = hashlib.sha256().digest_size


def remembered(key: str, make: Callable[[], str]) -> str:
    """The text stored under the key, made and stored first if need be."""
    return _entry(key, ".txt", lambda: make().encode())[1].decode()


def remembered_file(key: str, suffix: str, make: Callable[[], bytes]) -> Path:
    """A file that starts with the bytes stored under the key. A checksum follows them."""
    return _entry(key, suffix, make)[0]


def folder() -> Path:
    """The folder named by SYMDUCT_CACHE, or the user's cache folder; if others can write there, a temporary one."""
    chosen = os.environ.get("SYMDUCT_CACHE")
    if not chosen:
        from platformdirs import user_cache_dir

        chosen = user_cache_dir("symduct")
    path = Path(chosen).expanduser().absolute()
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
        if hasattr(os, "getuid") and status.st_uid != os.getuid():
            return scratch()
        if hasattr(os, "getuid") and status.st_mode & 0o077:
            # The folder may be shared on purpose, so leave it as it is and keep to a private one within.
            return _private(path / "private")
    except OSError:
        return scratch()
    return path


@cache
def scratch() -> Path:
    """A private folder that lasts as long as this process."""
    path, owner = tempfile.mkdtemp(prefix="symduct-"), os.getpid()
    atexit.register(lambda: shutil.rmtree(path, ignore_errors=True) if os.getpid() == owner else None)
    return Path(path)


def _private(path: Path) -> Path:
    path.mkdir(mode=0o700, exist_ok=True)
    status = path.lstat()
    return path if status.st_uid == os.getuid() and not status.st_mode & 0o077 else scratch()


def _entry(key: str, suffix: str, make: Callable[[], bytes]) -> tuple[Path, bytes]:
    name = hashlib.sha256(key.encode(errors="surrogatepass")).hexdigest()[:40] + suffix
    path = folder() / name
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[-_SEAL:] == _seal(name, stored[:-_SEAL]):
            return path, stored[:-_SEAL]
    content = make()
    try:
        _write(path, content + _seal(name, content))
    except OSError:
        path = scratch() / name
        _write(path, content + _seal(name, content))
    return path, content


def _seal(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all. Two processes that race write the same thing, and either may win."""
    descriptor, temporary = tempfile.mkstemp(dir=path.parent, suffix=".part")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
        os.replace(temporary, path)
    finally:
        Path(temporary).unlink(missing_ok=True)
