"""Writing that either completes or leaves everything as it was."""

import contextlib
import itertools
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path

from ..model.errors import InputError
from ..numerics.clock import interrupts_deferred

_PARTIAL = ".partial-"


def contents(folder: Path) -> list[str]:
    """The names in a folder, less hidden ones."""
    with reporting(folder):
        return (
            sorted(p.name for p in folder.iterdir() if p.name[0] != ".") if folder.exists() else []
        )


@contextlib.contextmanager
def reporting(path: Path) -> Iterator[None]:
    """Turn the system's errors, such as a full disk, into an error of one line."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror or error}") from None


def require_writable(folder: Path) -> None:
    """Fail before a long run, not after it."""
    nearest = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is a file")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: permission denied")


def write_file(path: Path, data: bytes, replace: bool = True) -> None:
    """Write one file atomically."""
    partial = path.with_name(f"{_PARTIAL}{uuid.uuid4().hex}")
    with reporting(path):
        if not replace and path.exists() and path.read_bytes() not in (data, b""):
            raise InputError(
                f"{path} already holds something else; remove it or choose another name"
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            _write_through(partial, data)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_folder(folder: Path, files: Mapping[str, bytes], earlier: list[str]) -> None:
    """Write all files or none. Those named in `earlier` first move to a subfolder, and are kept.

    The files appear in the order given, so the last one marks the folder as complete.
    """
    partial = folder / f"{_PARTIAL}{uuid.uuid4().hex}"
    with reporting(folder), interrupts_deferred():
        partial.mkdir(parents=True)
        try:
            for name, data in files.items():
                _write_through(partial / name, data)
            if earlier:
                archive = next_archive(folder)
                archive.mkdir()
                for name in earlier:
                    (folder / name).replace(archive / name)
            for name in files:
                (partial / name).replace(folder / name)
        finally:
            shutil.rmtree(partial, ignore_errors=True)


def next_archive(folder: Path) -> Path:
    """An unused subfolder for an earlier run's files."""
    return next(path for n in itertools.count(1) if not (path := folder / f"earlier-{n}").exists())


def _write_through(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
