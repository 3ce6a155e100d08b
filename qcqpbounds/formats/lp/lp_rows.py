"""What the objective, the rows and the limits of a screened LP file say."""

import math
import re

from .program import Column, Row, Term, as_limit
from .screened import NUMBER

_NAME = r"(?:x\d+|one)"
_TERM = re.compile(
    rf"(?P<signs>[-+ ]*)(?:(?P<open>\[)|(?P<close>\])(?: / (?P<divisor>{NUMBER}))?"
    rf"|(?:(?P<value>{NUMBER}) )?(?P<first>{_NAME})(?: \* (?P<second>{_NAME})| (?P<square>\^2))?)"
)
_SIDE = re.compile(rf"([<>=]+)([-+ ]*)({NUMBER})")
_LIMIT = re.compile(
    rf"(?:(?P<left>[-+]? ?{NUMBER}) (?P<before>[<>=]+) )?(?P<name>x\d+)"
    rf"(?: (?P<free>free)| (?P<after>[<>=]+) (?P<right>[-+]? ?{NUMBER}))?"
)


def terms_in(text: str) -> list[Term]:
    """The terms of a sum."""
    terms: list[Term] = []
    start = 0
    for match in _TERM.finditer(re.sub(r"r\d+:", "", text)):
        if match["open"]:
            start = len(terms)
        elif match["close"]:
            divisor = float(match["divisor"] or 1) or math.nan
            terms[start:] = [(a, b, value / divisor) for a, b, value in terms[start:]]
        else:
            second = match["first"] if match["square"] else match["second"]
            terms.append((match["first"], second, _signed(match["signs"], match["value"] or "1")))
    return terms


def rows_in(text: str) -> list[Row]:
    """The rows, each of which ends in a relation and a number."""
    parts, rows = _SIDE.split(text), []
    for body, relation, signs, number in zip(*(parts[n::4] for n in range(4)), strict=False):
        label, value = re.search(r"(r\d+):", body), as_limit(_signed(signs, number))
        rows.append(Row(label[1] if label else "", terms_in(body)))
        _restrict(rows[-1], relation, value)
    return rows


def apply_limits(text: str, columns: dict[str, Column]) -> bool:
    """Set the limits in a line, each in place of any earlier one. False if they are unclear."""
    for match in _LIMIT.finditer(text):
        column, before, after = columns[match["name"]], match["before"], match["after"]
        if before and after and not ({"<", ">"} & set(before) & set(after)):
            return False
        if match["free"]:
            column.lower, column.upper = -math.inf, math.inf
        if before:
            turned = before.translate(str.maketrans("<>", "><"))
            _restrict(column, turned, float(match["left"].replace(" ", "")))
        if after:
            _restrict(column, after, float(match["right"].replace(" ", "")))
    return True


def _restrict(limited: Row | Column, relation: str, value: float) -> None:
    if "<" not in relation:
        limited.lower = value
    if ">" not in relation:
        limited.upper = value


def _signed(signs: str, number: str) -> float:
    return -float(number) if signs.count("-") % 2 else float(number)
