"""Numbers and choices as people type them."""

import cmath
import difflib
import re
from collections.abc import Callable, Iterable
from typing import Any

from ...model.errors import InputError
from ...photonics.materials.units import MICROMETRES, as_wavelength, converted, split_unit

_SPELLINGS = {
    "gray": "grey",
    "disc": "disk",
    "circle": "disk",
    "ring": "annulus",
    "ball": "sphere",
    "cuboid": "box",
    "voxel": "voxels",
}
_POLARIZATIONS = {"tm": "TM", "te": "TE", "ez": "Ez", "hz": "Hz", "ex": "x", "ey": "y"}
_AXES = ("x", "y", "z")
_WITH_UNIT = re.compile(r"[\d.].*[^\W\d_eij]", re.IGNORECASE)  # e, i and j belong to numbers
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def suggestion(word: str, known: Iterable[str]) -> str:
    """The likely meaning of a misspelt word, or else all that it could be."""
    known = list(known)
    close = difflib.get_close_matches(word, known, 1)
    return f"did you mean {close[0]!r}?" if close else f"expected one of {', '.join(known)}"


def to_complex(value: Any) -> complex:
    """From `4`, `[4, 0.001]`, `"4+0.001i"`, `"4 + 1e-3j"` or `"4 + i0.001"`."""
    if isinstance(value, list) and len(value) == 2:
        return complex(to_real(value[0]), to_real(value[1]))
    if isinstance(value, bool) or not isinstance(value, int | float | complex | str):
        raise ValueError(f"expected a number, not {value!r:.60}{comma_hint(value)}")
    spelt = value
    if isinstance(value, str):
        if re.search(r"\d,\d", value):
            raise ValueError(f"{value!r} has a decimal comma: write a point, as in 0.25")
        spelt = re.sub(r"\s*([-+*()])\s*|\s+(?=[ij]$)", r"\1", value.strip().lower()[:200])
        spelt = re.sub(r"(?:1?[ij]\*|(?<![\d.])[ij])([\d.]+(?:e[-+]?\d+)?)$", r"\1j", spelt)
        spelt = re.sub(r"\*?(?:\*1)?(?:im|[ij])(\)?)$", r"j\1", spelt).replace("+-", "-")
    try:
        number = complex(spelt)
    except (ValueError, OverflowError):
        raise ValueError(f"expected a number, not {value!r:.60}") from None
    if not cmath.isfinite(number):
        raise ValueError(f"expected a finite number, not {value!r:.60}")
    return number


def comma_hint(value: Any) -> str:
    """A hint for a list that is longer than it should be."""
    long = isinstance(value, list) and len(value) > 2
    return " (a decimal comma splits a number in two: write a point)" if long else ""


def to_real(value: Any) -> float:
    """A finite real number."""
    if isinstance(value, list) or (number := to_complex(value)).imag:
        raise ValueError(f"expected a real number, not {value!r:.60}")
    return number.real


def to_whole(value: Any) -> int:
    """A whole number."""
    if not (number := to_real(value)).is_integer():
        raise ValueError(f"expected a whole number, not {value!r:.60}")
    return int(number)


def to_reals(value: Any) -> list[float]:
    """A list of real numbers, or a single one."""
    return [to_real(item) for item in (value if isinstance(value, list) else [value])]


def to_angles(value: Any) -> list[float] | str:
    """Degrees, or `"all"`."""
    only = value[0] if isinstance(value, list) and len(value) == 1 else value
    if isinstance(only, str) and only.strip().isalpha():
        if only.strip().lower() != "all":
            raise ValueError(f'expected degrees or "all", not {only!r:.60}')
        return "all"
    return to_reals(value)


def to_pair(value: Any) -> tuple[float, float]:
    """`[x, y]`."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"expected two numbers in brackets, not {value!r:.60}{comma_hint(value)}")
    return to_real(value[0]), to_real(value[1])


def to_wavelength(value: Any) -> float | str:
    """A number, or text such as `"1550 nm"`."""
    if not _has_unit(value):
        return to_real(value)
    return str(as_wavelength(value))


def unit_of(wavelength: Any) -> str | None:
    """The unit of a file's lengths, from its wavelength as typed."""
    try:
        return as_wavelength(wavelength).unit
    except InputError:  # reported where the wavelength itself is read
        return None


def to_length(value: Any, unit: str | None) -> float:
    """A length in the file's unit, from a number in that unit or from text with its own."""
    if not _has_unit(value):
        return to_real(value)
    number, own = split_unit(value, "the length")
    if own not in MICROMETRES:
        raise ValueError(f"expected a length, not {value!r:.60}")
    if unit is None:
        raise ValueError(f'{value!r} has a unit, so the wavelength needs one too, as in "1550 nm"')
    return converted(number, own, unit)


def to_lengths(value: Any, unit: str | None) -> tuple[float, ...]:
    """`[x, y]` or `[x, y, z]`. Whoever takes it checks that the count suits the scene."""
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        found = f"{value!r:.60}{comma_hint(value)}"
        raise ValueError(f"expected two numbers in brackets, or three in 3D, not {found}")
    return tuple(to_length(item, unit) for item in value)


def to_rate(value: Any) -> float | str:
    """A number in units of the centre frequency, or text such as `"9.03 eV"`."""
    if not _has_unit(value):
        return to_real(value)
    number, unit = split_unit(value, "the rate")
    return f"{number!r} {unit}"


def _has_unit(value: Any) -> bool:
    return isinstance(value, str) and bool(_WITH_UNIT.search(value[:200]))


def to_tensor(value: Any) -> Any:
    """One complex number, three along x, y and z, or three rows of three."""
    if not isinstance(value, list) or len(value) != 3:
        return to_complex(value)
    if any(isinstance(item, str) and re.match(r"0\d", item) for item in value):
        raise ValueError(f"expected a number, not {value!r:.60}{comma_hint(value)}")
    if all(isinstance(row, list) and len(row) == 3 for row in value):
        return [[to_complex(entry) for entry in row] for row in value]
    return [to_complex(entry) for entry in value]


def to_orientation(value: Any) -> str | list[complex]:
    """The name of an axis, or a vector, which may be complex."""
    if isinstance(value, list):
        return [to_complex(item) for item in value]
    return one_of(*_AXES)(value)


def to_polarization(value: Any) -> str | list[complex]:
    """TM or TE by either of their names, or the direction of the electric field."""
    if isinstance(value, list):
        return to_orientation(value)
    word = one_of(*_POLARIZATIONS, *_AXES)(value)
    return _POLARIZATIONS.get(word, word)


def to_directions(value: Any) -> list[list[float]]:
    """One direction or several, each a vector or an axis such as `"-z"`."""

    def vector(item: Any) -> list[float] | None:
        if match := re.fullmatch(r"([-+]?)([xyz])", str(item).strip().lower()):
            return [float(f"{match[1]}1") if axis == match[2] else 0.0 for axis in _AXES]
        return to_reals(item) if isinstance(item, list) else None

    items = value if isinstance(value, list) else [value]
    rows = [row for item in items if (row := vector(item)) is not None]
    return rows if len(rows) == len(items) else [to_reals(value)]


def to_flag(value: Any) -> bool:
    """True or false."""
    flag = _FLAGS.get(str(value).strip().lower(), {"1": True, "0": False}.get(str(value)))
    if flag is None:
        raise ValueError(f"expected true or false, not {value!r:.60}")
    return flag


def one_of(*choices: str) -> Callable[[Any], str]:
    """A reader of one of the choices, in any letter case."""

    def read(value: Any) -> str:
        word = re.sub(r"[\s_]+", "-", str(value).strip().lower())
        word = _SPELLINGS.get(word, word)
        if word not in choices:
            raise ValueError(f"{value!r:.60} is not a choice; {suggestion(word, choices)}")
        return word

    return read


def to_constraints(value: Any) -> str | int:
    """A named set of constraints, or a block size."""
    if isinstance(value, str) and not value.strip()[:1].isdigit():
        return one_of("pixel", "global", "adaptive")(value)
    return to_whole(value)
