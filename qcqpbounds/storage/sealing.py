"""JSON records sealed with their format, its version and a checksum."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..formats.text import read_text
from ..model.errors import InputError

FORMAT_VERSION = 3
_MOST_RECORD_BYTES = 2**28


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
            f"up to {FORMAT_VERSION}: upgrade qcqpbounds"
        )
    if record.pop("checksum", None) != digest_of(record):
        raise DamagedError(f"{path} was altered after it was saved: its checksum does not match")
    return record
