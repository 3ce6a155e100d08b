"""Writing that either completes or leaves everything as it was, and sealed JSON records."""

import contextlib
import hashlib
import itertools
import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..model.errors import InputError
from .text import read_text

FORMAT_VERSION = 1
_MOST_RECORD_BYTES = 2**28
_PARTIAL = ".partial-"


class DamagedError(InputError):
    """A saved file is cut short, or was altered after it was saved."""


def digest(data: bytes) -> str:
    """The SHA-256 of some bytes."""
    return hashlib.sha256(data).hexdigest()


def digest_of(tree: Any) -> str:
    """The SHA-256 of a JSON value, whatever its layout."""
    return digest(json.dumps(tree, sort_keys=True).encode())


def seal(kind: str, content: Mapping[str, Any]) -> bytes:
    """A JSON record with its format, version and checksum."""
    record = {"format": f"qcqpbounds {kind}", "version": FORMAT_VERSION, **content}
    return (
        json.dumps({**record, "checksum": digest_of(record)}, indent=1, allow_nan=False) + "\n"
    ).encode()


def unseal(path: Path, kind: str) -> dict[str, Any]:
    """The record in a file, once its format, version and checksum are found to be right."""
    text = read_text(path, _MOST_RECORD_BYTES, verbatim=True)
    try:
        record = json.loads(text)
    except (ValueError, RecursionError):
        raise DamagedError(f"{path} is cut short or is not JSON") from None
    if not isinstance(record, dict) or record.get("format") != f"qcqpbounds {kind}":
        raise InputError(f"{path} is not a saved qcqpbounds {kind}")
    if type(version := record.get("version")) is not int or version < 1:
        raise DamagedError(f"{path} was altered: {version!r:.40} is not a format version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads "
            f"{FORMAT_VERSION}: upgrade qcqpbounds"
        )
    if record.pop("checksum", None) != digest_of(record):
        raise DamagedError(f"{path} was altered after it was saved: its checksum does not match")
    return record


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
    with reporting(folder):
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
