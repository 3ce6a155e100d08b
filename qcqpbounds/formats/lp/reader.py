"""From an LP or MPS file to a statement."""

import re
from pathlib import Path

from ...model.errors import InputError
from ...model.statement import Statement
from ..text import read_text
from .lp_text import parse_lp
from .mps_text import parse_mps

_MOST_BYTES = 2**28


def read_lp(path: Path) -> Statement:
    """The problem in an LP or MPS file. Its content tells which, and not its name."""
    text = read_text(path, _MOST_BYTES)

    def has_line(start: str) -> bool:
        return bool(re.search(rf"^[^\S\n]*{start}", text, re.MULTILINE | re.IGNORECASE))

    named_mps = bool({".mps", ".qps"} & {suffix.lower() for suffix in path.suffixes})
    is_mps = has_line(r"ROWS\s*$") and has_line(r"COLUMNS\s*$")
    is_mps = is_mps or (named_mps and not has_line("(min|max)imi[sz]e"))
    try:
        return (parse_mps if is_mps else parse_lp)(text).statement()
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
