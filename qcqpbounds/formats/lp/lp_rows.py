"""The objective, the rows and the limits of an LP file, from its tokens."""

import math
from typing import NamedTuple

from ...model.errors import InputError
from .program import ONE, Column, Program, Row, Term, as_limit, as_number, unsupported

_BRACKETED = "each term between [ and ] must be like 3 x ^ 2 or 3 x * y"


class Token(NamedTuple):
    """`kind` is number, name, label, sign, relation or end, or else the text itself."""

    kind: str
    text: str
    line: int


class Section:
    """Reads the tokens of one section in turn. `line` is that of the last one looked at."""

    def __init__(self, program: Program, tokens: list[Token], end: int) -> None:
        self.program, self.line = program, end
        self._rest = [Token("end", "", end), *reversed(tokens)]

    def objective(self) -> None:
        """Read the objective."""
        self._take("label")
        self.program.objective = self._sum(halved=True)
        if self._next() != "end":
            raise self._misplaced()

    def rows(self) -> None:
        """Read the rows."""
        while self._next() != "end":
            row = Row(self._take("label"), self._sum(halved=False))
            if not (relation := self._take("relation")):
                if self._next() in ("end", "label"):
                    raise InputError("the row before this line is not complete")
                raise self._misplaced()
            _restrict(row, relation, as_limit(self._number()))
            line = self.line
            if self._next() not in ("end", "label") and (self.line == line or self._next() == "->"):
                if self._next() == "->":
                    raise unsupported("indicator constraints")
                text = self._rest[-1].text
                raise InputError(f"{text!r} follows the right-hand side, which must be one number")
            self.program.rows.append(row)

    def limits(self) -> bool:
        """Read limits, each in place of any earlier one. False if they are malformed."""
        while self._next() != "end":
            before, value = "", 0.0
            if self._next() in ("sign", "number"):
                value, before = self._number(), self._take("relation")
                if not before:
                    return False
            if not (name := self._take("name")):
                return False
            column, after = self.program.column(name), self._take("relation")
            if before and after and not ({"<", ">"} & set(before) & set(after)):
                return False
            if before:
                _restrict(column, before.translate(str.maketrans("<>", "><")), value)
            if after:
                _restrict(column, after, self._number())
            elif not before:
                if self._take("name").lower() != "free":
                    return False
                column.lower, column.upper = -math.inf, math.inf
        return True

    def _sum(self, halved: bool) -> list[Term]:
        terms: list[Term] = []
        first = True
        while self._next() == "sign" or (first and self._next() in ("number", "name", "[")):
            sign, first = self._signs(), False
            if self._take("["):
                terms += self._bracket(sign, halved)
                continue
            number, name = self._take("number"), self._take("name")
            if not (number or name):
                raise self._misplaced()
            column = self.program.column(name).place if name else ONE
            terms.append((column, ONE, sign * float(number or 1)))
        return terms

    def _bracket(self, factor: float, halved: bool) -> list[Term]:
        terms: list[Term] = []
        while not self._take("]"):
            if terms and self._next() != "sign":
                raise InputError(_BRACKETED)
            value = factor * self._signs() * float(self._take("number") or 1) / (1 + halved)
            first = second = self._take("name")
            if self._take("^"):
                if float(power := self._take("number") or "nan") != 2:
                    raise InputError(f"the power {power} is not quadratic")
            else:
                second = self._take("*") and self._take("name")
            if not (first and second):
                raise InputError(_BRACKETED)
            a, b = self.program.column(first).place, self.program.column(second).place
            terms.append((a, b, value))
        if halved and not (self._take("/") and float(self._take("number") or 0) == 2):
            raise InputError("the objective's [ ... ] must be followed by / 2")
        return terms

    def _signs(self) -> float:
        sign = 1.0
        while text := self._take("sign"):
            sign = -sign if text == "-" else sign
        return sign

    def _number(self) -> float:
        sign = -1.0 if self._take("sign") == "-" else 1.0
        if self._next() == "end":
            raise InputError("the row before this line is not complete")
        return sign * as_number(self._rest.pop().text)

    def _next(self) -> str:
        kind, _, self.line = self._rest[-1]
        return kind

    def _take(self, kind: str) -> str:
        """The next token's text if it is of this kind, and otherwise nothing."""
        return self._rest.pop().text if self._next() == kind else ""

    def _misplaced(self) -> InputError:
        kind, text, _ = self._rest[-1]
        if kind == "->":
            return unsupported("indicator constraints")
        comma = "; write numbers with a decimal point and no commas" * (text == ",")
        causes = {
            "/": "a division can only be the / 2 after the objective's [ ... ]",
            "end": "the row before this line is not complete",
            **dict.fromkeys(
                "*^", f"{text} can only stand between [ and ]; write 3 x for a multiple"
            ),
            **dict.fromkeys(("name", "number", "["), f"a sign is missing before {text!r}"),
        }
        return InputError(causes.get(kind, f"{text!r} is out of place{comma}"))


def _restrict(limited: Row | Column, relation: str, value: float) -> None:
    if "<" not in relation:
        limited.lower = value
    if ">" not in relation:
        limited.upper = value
