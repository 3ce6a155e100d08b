"""Users' text files, in whichever encoding an editor left them."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

from ..model.errors import InputError, TooLargeError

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
    """A file's content, unzipped if it is gzip, or an error if it is over `limit` bytes."""
    try:
        data = b""
        if (size := path.stat().st_size) <= limit:
            with path.open("rb") as file:
                data = file.read(size + 1 if path.is_file() else limit + 1)
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    if max(size, len(data)) > limit:
        raise TooLargeError(f"{path} is over the limit of {limit / 2**20:g} MiB for such a file")
    return data


def read_text(path: Path, limit: int, verbatim: bool = False) -> str:
    """A file's text; unless `verbatim`, with plain line ends, spaces, quotes and minus signs."""
    data = read_bytes(path, limit)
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
