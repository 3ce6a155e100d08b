"""TOML as people type it, and dotted keys into the tree that it gives."""

import copy
import re
import tomllib
from typing import Any

from ...model.errors import InputError
from ..text import plain
from .values import to_length, unit_of

Tree = dict[str, Any]
MATERIAL_KEYS = ("chi", "permittivity", "index", "material", "drude", "lorentz", "measured")
POLE_KEYS = {"drude", "lorentz"}  # the only two that may stand together, as a sum
_SPELLINGS = {
    "centre": "center",
    "polarisation": "polarization",
    "direction": "directions",
    "layers": "layer",
}
_TOKEN = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)|([=\[,][ \t]*)([^][{}=,"'#\n]+)""")
_DECIMAL_COMMA = re.compile(r"^[^#\[{\n=]*=[^#\[{\n]*\d,\d.*", re.MULTILINE)


def parse_toml(text: str) -> Tree:
    """TOML, with unquoted words and numbers such as `4+1e-3j` or `.5` taken as strings."""
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_quote_loose_values(text))
    except RecursionError:
        raise InputError("the brackets are nested too deeply") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = (
            text.split("\n")[int(place[1]) - 1].strip() if place else text.strip().split("\n")[-1]
        )
        if _DECIMAL_COMMA.match(line):
            raise InputError(
                f"{line[:80]!r} has a decimal comma: write a point, as in 0.25"
            ) from None
        raise InputError(f"not valid TOML: {error}: {line[:80]!r}") from None


def _quote_loose_values(text: str) -> str:
    def quote(match: re.Match[str]) -> str:
        if match[1]:
            return match[0]
        word, after = match[3].rstrip(), text[match.end() : match.end() + 1]
        before = text[text.rfind("\n", 0, match.start()) + 1 : match.start()]
        is_header = match[2].startswith("[") and not before.strip(" \t[") and after == "]"
        if not word or after == "=" or is_header or after in ("'", '"'):
            return match[0]
        try:
            tomllib.loads(f"value = {word}")
        except ValueError:
            return f"{match[2]}'{word}'{match[3][len(word) :]}"
        return match[0]

    return _TOKEN.sub(quote, text)


def normal_key(key: str) -> str:
    """A key in the one spelling that is used inside."""
    parts = (part.strip().lower().replace("-", "_") for part in key.split("."))
    return ".".join(_SPELLINGS.get(part, part) for part in parts)


def normal_keys(tree: Any) -> Any:
    """The tree with every key in its normal spelling."""
    if isinstance(tree, list):
        return [normal_keys(item) for item in tree]
    if not isinstance(tree, dict):
        return tree
    normal = {}
    for key, value in tree.items():
        if normal_key(key) in normal:
            raise InputError(f"the key {key!r} is given twice, in different spellings")
        normal[normal_key(key)] = normal_keys(value)
    return normal


def parse_assignment(text: str) -> tuple[str, Any]:
    """The key and value of `dotted.key=VALUE`."""
    key, equals, value = plain(text).partition("=")
    if not (key.strip() and equals and value.strip()) or "\n" in value:
        raise InputError(f"--set takes dotted.key=VALUE, not {text!r}")
    return key.strip(), parse_toml(f"{key.strip().split('.')[-1]} = {value}").popitem()[1]


def with_value(tree: Tree, dotted: str, value: Any) -> Tree:
    """A copy of the tree with one value set. The items of a list count from 1."""
    tree = copy.deepcopy(tree)
    *path, last = dotted.split(".", 1) if dotted.startswith("sweep.") else dotted.split(".")
    node: Any = tree
    for part in path:
        if isinstance(node, dict):
            node.setdefault(part, {})
        node = node[_place(node, part, dotted)]
    if last in MATERIAL_KEYS and path and isinstance(node, dict):  # it replaces the material
        in_sum = last in POLE_KEYS and node.keys() >= POLE_KEYS
        for key in () if in_sum else MATERIAL_KEYS:
            node.pop(key, None)
    tree.pop({"pixel": "resolution", "resolution": "pixel"}.get(dotted, ""), None)
    if dotted == "wavelength" and (unit := unit_of(tree.get("wavelength"))):
        value = _in_unit(value, unit)
    node[_place(node, last, dotted)] = value
    return tree


def _in_unit(wavelength: Any, unit: str) -> Any:
    """A new wavelength in the unit of the old one, so that the other lengths stay as they were."""
    try:
        return f"{to_length(wavelength, unit):.15g} {unit}"
    except ValueError:  # reported where the wavelength is read
        return wavelength


def _place(node: Any, part: str, dotted: str) -> Any:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise InputError(f"cannot set {dotted}: {part!r} lies under a plain value")
    if not (part.isdecimal() and 1 <= int(part) <= len(node)):
        raise InputError(
            f"cannot set {dotted}: expected an item number from 1 to {len(node)}, not {part!r}"
        )
    return int(part) - 1
