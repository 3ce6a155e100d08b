"""From an LP, MPS or QPLIB file to a statement."""

import re
from collections.abc import Callable
from pathlib import Path

from ...model.errors import InputError
from ...model.statement import Statement
from ..text import read_text
from .lp_text import parse_lp
from .mps_text import parse_mps
from .program import Program
from .qplib_text import parse_qplib

_MOST_BYTES = 2**28


def read_lp(path: Path) -> Statement:
    """The problem in an LP or MPS file. Its content tells which, and not its name."""
    text = read_text(path, _MOST_BYTES)

    def has_line(start: str) -> bool:
        return bool(re.search(rf"^[^\S\n]*{start}", text, re.MULTILINE | re.IGNORECASE))

    named_mps = bool({".mps", ".qps"} & {suffix.lower() for suffix in path.suffixes})
    is_mps = has_line(r"ROWS\s*$") and has_line(r"COLUMNS\s*$")
    is_mps = is_mps or (named_mps and not has_line("(min|max)imi[sz]e"))
    return _stated(path, parse_mps if is_mps else parse_lp, text)


def read_qplib(path: Path) -> Statement:
    """The problem in a file of QPLIB's own format."""
    return _stated(path, parse_qplib, read_text(path, _MOST_BYTES))


def _stated(path: Path, parse: Callable[[str], Program], text: str) -> Statement:
    try:
        return parse(text).statement()
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
