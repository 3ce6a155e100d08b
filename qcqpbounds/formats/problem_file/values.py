"""Numbers and choices as people type them."""

import cmath
import difflib
import re
from collections.abc import Callable, Iterable
from typing import Any

_SPELLINGS = {"gray": "grey", "disc": "disk", "circle": "disk"}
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


def to_pair(value: Any) -> tuple[float, float]:
    """`[x, y]`."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"expected two numbers in brackets, not {value!r:.60}{comma_hint(value)}")
    return to_real(value[0]), to_real(value[1])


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
