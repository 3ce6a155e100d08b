"""Users' text files, in whichever encoding an editor left them."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from ..model.errors import InputError, TooLargeError

_COMPRESSED: list[tuple[bytes, Any]] = [
    (b"\x1f\x8b", gzip.open),
    (rb"BZh\d1AY&SY", bz2.open),
    (b"\xfd7zXZ", lzma.open),
]
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# What word processors and web pages put in place of plain characters.
_PLAIN = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000\f\v", " ")
    | dict.fromkeys("\u2212\u2010\u2011\u2013", "-")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\r\x85\u2028\u2029", "\n")
    | dict.fromkeys("\ufeff\u200b\u2060\x1a")
)


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, unpacked if it is compressed, or an error if it is over `limit` bytes."""
    try:
        data = b""
        if (size := path.stat().st_size) <= limit:
            with path.open("rb") as file:
                data = file.read(size + 1 if path.is_file() else limit + 1)
        if unpack := next((way for mark, way in _COMPRESSED if re.match(mark, data)), None):
            data = unpack(io.BytesIO(data)).read(limit + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    _check_size(path, max(size, len(data)), limit)
    return data


def _check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise TooLargeError(f"{path} is over the limit of {limit / 2**20:g} MiB for such a file")


def _only_member(path: Path, data: bytes, limit: int) -> bytes:
    """The content of the one file in a zip archive."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [n for n in archive.namelist() if not re.search(r"^__MACOSX/|/$|\.DS_Store", n)]
            data = archive.open(names[0]).read(limit + 1) if len(names) == 1 else b""
    except Exception as error:  # each way of packing has errors of its own
        raise InputError(f"cannot read {path}: {error}") from None
    if len(names) != 1:
        raise InputError(f"{path} is an archive of {len(names)} files, not one: {names!r:.200}")
    _check_size(path, len(data), limit)
    return data


def read_text(path: Path, limit: int, verbatim: bool = False) -> str:
    """A file's text; unless `verbatim`, with plain line ends, spaces, quotes and minus signs."""
    data = read_bytes(path, limit)
    if data.startswith(b"PK\x03\x04"):
        data = _only_member(path, data, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(f"{path} is not a text file, or is cut short") from None
        # Keys and numbers are ASCII, so a wrong code page can only garble comments.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    if verbatim:
        return text.removeprefix("\ufeff")
    return plain(text.replace("\r\r\n", "\n").replace("\r\n", "\n"))


def plain(text: str) -> str:
    """The text with typographic characters replaced by plain ones."""
    return text.translate(_PLAIN)
