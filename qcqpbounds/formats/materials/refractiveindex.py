"""The YAML files of refractiveindex.info. Their wavelengths are in micrometres."""

import math
import re
from typing import Any

import numpy as np
import yaml

from ...model.errors import InputError
from ...photonics.materials import Measured
from ...photonics.materials.curves import Curve, Formula, Samples


def parse_yaml(text: str) -> Measured:
    """The material whose n, and perhaps k, are the tables or the formula under `DATA`."""
    try:
        # This loader builds only strings, lists and dicts, whatever tags the file holds.
        tree = yaml.load(text.expandtabs(4), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"not valid YAML: {' '.join(str(error).split()):.200}") from None
    entries = _lower_keys(tree).get("data")
    if not isinstance(entries, list):
        raise InputError("there is no DATA list, as a file from refractiveindex.info has")
    curves: dict[str, Curve] = {}
    for entry in entries:
        for quantity, curve in _curves(_lower_keys(entry)).items():
            if quantity in curves:
                raise InputError(f"DATA gives {quantity} twice")
            curves[quantity] = curve
    if "n" not in curves:
        raise InputError("DATA does not give the index n")
    return Measured(curves["n"], curves.get("k"))


def _lower_keys(table: Any) -> dict[str, Any]:
    return {key.lower(): value for key, value in table.items()} if isinstance(table, dict) else {}


def _curves(entry: dict[str, Any]) -> dict[str, Curve]:
    kind = " ".join(_text(entry, "type").lower().split())
    if match := re.fullmatch(r"formula ?(\d\d?)", kind):
        span = _numbers(_text(entry, "range" if "range" in entry else "wavelength_range"))
        if len(span) != 2:
            raise InputError(f"wavelength_range must be two numbers, not {len(span)}")
        coefficients = _numbers(_text(entry, "coefficients"))
        return {"n": Formula(int(match[1]), coefficients, (min(span), max(span)))}
    if not (match := re.fullmatch(r"tabulated (nk|n|k)", kind)):
        raise InputError(
            f"the type {kind!r:.40} is not tabulated n, k or nk, nor a formula from 1 to 9"
        )
    lines = [line.strip() for line in _text(entry, "data").split("\n")]
    rows = [_numbers(line) for line in lines if line and not line.startswith("#")]
    width = 1 + len(match[1])
    for row in rows:
        if len(row) != width:
            found = " ".join(f"{number:g}" for number in row[:8])
            raise InputError(f"a row of {kind} needs {width} numbers, but one is {found!r}")
    wavelengths, *columns = np.reshape(rows, (-1, width)).T
    return {q: Samples.of(wavelengths, c) for q, c in zip(match[1], columns, strict=True)}


def _text(entry: dict[str, Any], key: str) -> str:
    value = entry.get(key)
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return "\n".join(value)
    if not isinstance(value, str):
        raise InputError(f"an entry of DATA has no {key}")
    return value


def _numbers(text: str) -> tuple[float, ...]:
    if re.search(r"\d,\d", text):
        raise InputError(f"{text!r:.60} has a decimal comma: write a point, as in 0.25")
    try:
        numbers = tuple(map(float, text.split()))
    except ValueError:
        numbers = (math.nan,)
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"expected finite numbers, not {text!r:.60}")
    return numbers
