"""Measured materials, from files and from the refractiveindex.info database."""

import os
import re
from dataclasses import replace
from pathlib import Path

from ...model.errors import InputError
from ...photonics.materials import Measured
from ..text import read_text
from .database import look_up
from .refractiveindex import parse_yaml
from .tables import parse_table

MOST_BYTES = 2**24
_FILE_NAME = re.compile(r".*\.(ya?ml|csv|tsv|txt|dat|nk|gz|xlsx?|ods)", re.IGNORECASE)
_YAML_DATA = re.compile(r"^\s*DATA\s*:\s*(#.*)?\s+-", re.IGNORECASE | re.MULTILINE)


def read_material(name: str | os.PathLike[str], folder: str | os.PathLike[str] = ".") -> Measured:
    """The material in a file, looked for in `folder`, or under a name such as `"Au/Johnson"`.

    A file is in the YAML format of refractiveindex.info, or is a table of wavelength, n and k.
    """
    text = os.fspath(name).strip().replace("\\", "/")
    path = Path(folder) / os.path.expanduser(text)  # noqa: PTH111 (this one does not raise)
    if isinstance(name, str) and not (_FILE_NAME.fullmatch(text) or os.path.isfile(path)):  # noqa: PTH113
        return look_up(text)
    if path.suffix.lower() in (".xls", ".xlsx", ".ods"):
        raise InputError(f"{path} is a workbook: save its sheet as CSV")
    content = read_text(path, MOST_BYTES)
    try:
        is_yaml = path.suffix.lower() in (".yml", ".yaml") or _YAML_DATA.search(content)
        return replace(parse_yaml(content) if is_yaml else parse_table(content), name=path.name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
