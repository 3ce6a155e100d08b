"""Screens a file in the LP format of CPLEX, Gurobi, SCIP and QPLIB, token by token."""

import re

from ...model.errors import InputError
from .lp_rows import apply_limits, rows_in, terms_in
from .program import ONE
from .screened import NUMBER, Screened, checked_number, unsupported

_SECTIONS = {
    "Minimize": "min|minimi[sz]e|minimum",
    "Maximize": "max|maximi[sz]e|maximum",
    "Subject To": r"subject\s+to|such\s+that|s\.?t\.?|lazy\s+constraints|user\s+cuts",
    "general constraints": r"general\s+constr(?:aint)?s?|gen\s*cons|g\.c\.",
    "Bounds": "bounds?",
    "Binaries": "bin|binary|binaries",
    "Generals": "gen|generals?|integers?|int",
    "semi-continuous variables": r"semi[- ]continuous|semis?",
    "SOS constraints": "sos[12]?",
    "piecewise-linear terms": "pwl(?:obj)?",
    "scenarios": "scenario",
    "End": "end",
}
_HEADING = re.compile(
    r"(\s*)(?:"
    + "|".join(f"({words})" for words in _SECTIONS.values())
    + r")(?:\s*:?\s*$|\s+(?![\s:<>=^*]))",
    re.IGNORECASE,
)
_OBJECTIVES, _ROWS = ("Minimize", "Maximize"), "Subject To"
_READ = (*_OBJECTIVES, _ROWS, "Bounds", "Binaries", "Generals", "End")  # others must be empty
_LETTER = r"[^\s\[\]+\-*^<>=:]"
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER})|(?P<relation><=|>=|=<|=>|==|[<>=])|(?P<arrow>->)|(?P<sign>[-+])"
    rf"|(?P<name>(?![/,.]){_LETTER}(?:\([^\s()]*\)|\[[^\s\[\]]*\]|{_LETTER})*)(?P<label>\s*:)?"
    r"|(?P<other>\S)"
)
# In the letters of `_Screen.kinds`: a square or product, and a line of limits.
_QUADRATIC_TERM = re.compile(r"s*n?v(\^n|\*v)")
_LIMITS = re.compile(r"(?:s?nrv(?:rs?n)?|vrs?n|vf)*")


def screen_lp(text: str) -> Screened:
    """The file as SCIP should see it, line for line."""
    screen = _Screen()
    for number, line in enumerate(text.split("\n"), 1):
        try:
            screen.read(re.sub(r"\\\*.*?\*\\", " ", line).partition("\\")[0])
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        if screen.section == "End":
            return screen.finished()
    if not screen.section:
        raise InputError("it holds no problem")
    raise InputError("it has no End line, so it may be cut short")


class _Screen:
    def __init__(self) -> None:
        self.result, self.section = Screened("lp"), ""
        self.lines: list[list[str]] = []
        self.sections: list[str] = []  # that each line's tokens belong to
        self.binaries: set[str] = set()
        self.kinds = ""  # the last tokens: n number, v name, s sign, r relation, f free, l label
        self.bare: list[str] | None = None  # the line that ends in a number with no name yet
        self.bracket = 0  # the sign of the open bracket
        self.term = ""  # the kinds of the tokens in that bracket's last term

    def finished(self) -> Screened:
        program, lines = self.result.program, [" ".join(line) for line in self.lines]
        program.objective = terms_in(self._text(*_OBJECTIVES))
        program.sense = "max" if "Maximize" in self.sections else "min"
        program.rows = rows_in(self._text(_ROWS))
        for column in map(program.columns.__getitem__, self.binaries):
            column.lower, column.upper = max(column.lower, 0), min(column.upper, 1)
        limits = [f"{low} <= {name} <= {high}" for name, low, high in self.result.settled_limits()]
        integers = [name for name, column in program.columns.items() if column.integer]
        self.result.lines = [*lines, "Bounds", *limits, "Generals", *integers, "End"]
        return self.result

    def _text(self, *sections: str) -> str:
        pairs = zip(self.lines, self.sections, strict=True)
        return " ".join(filter(None, (t for line, own in pairs if own in sections for t in line)))

    def read(self, line: str) -> None:
        self.lines.append([])
        line, first = self._after_heading(line), True
        self.sections.append(self.section)
        if line.strip() and not self.section:
            raise InputError(
                f"an LP file starts with Minimize or Maximize, not {line.strip()[:30]!r}"
            )
        if line.strip() and self.section not in _READ:
            raise unsupported(self.section)
        for token in _TOKEN.finditer(line):
            if self.section in (*_OBJECTIVES, _ROWS):
                self._in_row(token, first)
            else:
                self._in_list(token)
            first = False
        if self.section == "Bounds":
            text, columns = " ".join(self.lines[-1]), self.result.program.columns
            if not (_LIMITS.fullmatch(self.kinds) and apply_limits(text, columns)):
                raise InputError(f"{line.strip()[:40]!r} is not a limit such as 0 <= x <= 1.5")
            self.kinds, self.lines[-1] = "", []

    def _after_heading(self, line: str) -> str:
        """Start the section that the line names, if it names one, and return the rest."""
        if (heading := _HEADING.match(line)) is None:
            return line
        word, rest = heading[heading.lastindex or 0], line[heading.end() :]
        section = list(_SECTIONS)[(heading.lastindex or 0) - 2]
        # Variables and rows may have names such as `st`, `max` and `bin`.
        if section in _OBJECTIVES:
            if self.section:
                return line
            if rest.lower().startswith("multi-obj"):
                raise unsupported("several objectives")
        elif (
            " " not in word and heading[1] and (rest or word in self.result.columns or ":" in line)
        ):
            return line
        elif not self.section:
            raise InputError(f"an LP file starts with Minimize or Maximize, not {word!r}")
        self._close_constant()
        if self.bracket or (self.section == _ROWS and not re.search("^$|rs?n$", self.kinds)):
            raise InputError("the row before this line is not complete")
        if section in (*_OBJECTIVES, _ROWS):
            self.lines[-1] += [] if section == self.section else [section]
        self.section, self.kinds = section, ""
        return rest

    def _in_row(self, token: re.Match[str], first: bool) -> None:
        kind, text = str(token.lastgroup), token[0]
        if kind == "arrow":
            raise unsupported("indicator constraints")
        if self.kinds.endswith(("rn", "rsn")) and not first and kind != "label":
            raise InputError(f"{text!r} follows the right-hand side, which must be one number")
        if kind in ("sign", "relation", "label"):
            self._close_constant()
        self.bare, on_the_right = None, self.kinds.endswith(("r", "rs"))
        if kind == "number" or (on_the_right and kind != "sign"):
            kind, text = "number", checked_number(text)
            if not (on_the_right or self.bracket or self.kinds.endswith("/")):
                self.bare = self.lines[-1]
        elif kind == "label":
            text = f"{self.result.new_row(token['name'])}:"
        elif kind == "name":
            kind, text = "v", self.result.column(text)
        elif kind == "other":
            kind = self._punctuation(text)
        if self.bracket and kind != "[":
            text = self._in_bracket(kind[0], text)
        self.lines[-1].append(text)
        self.kinds = self.kinds[-3:] + kind[0]

    def _in_bracket(self, kind: str, text: str) -> str:
        if self.term.endswith("^"):
            if kind != "n" or float(text) != 2:
                raise InputError(f"the power {text} is not quadratic")
            text = "^2"  # SCIP takes no space in it
        elif kind == "^":
            text = ""
        elif self.bracket < 0 and kind == "s" and not self.term.endswith("s"):
            text = "+" if text == "-" else "-"
        elif self.bracket < 0 and not self.term:
            text = f"- {text}"
        if kind == "s" and self.term.strip("s"):
            self._close_term()
        self.term += kind
        return text

    def _close_term(self) -> None:
        if self.term and not _QUADRATIC_TERM.fullmatch(self.term):
            raise InputError("each term between [ and ] must be like 3 x ^ 2 or 3 x * y")
        self.term = ""

    def _punctuation(self, text: str) -> str:
        if text == "[":
            previous = next((line for line in reversed(self.lines) if line), [""])
            self.bracket, self.term = -1 if previous[-1] == "-" else 1, ""
            if self.bracket < 0:  # SCIP takes no minus sign here, so it is moved inside
                previous[-1] = "+"
        elif text == "]":
            self._close_term()
            self.bracket = 0
        elif text == "/" and not (self.section in _OBJECTIVES and self.kinds.endswith("]")):
            raise InputError("a division can only be the / 2 after the objective's [ ... ]")
        elif text in "*^" and not self.bracket:
            raise InputError(f"{text} can only stand between [ and ]; write 3 x for a multiple")
        elif text not in "*^/":
            advice = "; write numbers with a decimal point and no commas" if text == "," else ""
            raise InputError(f"{text!r} is out of place{advice}")
        return text

    def _close_constant(self) -> None:
        if self.bare is not None:
            self.bare.append(ONE)
        self.bare = None

    def _in_list(self, token: re.Match[str]) -> None:
        kind, text, limits = str(token.lastgroup), token[0], self.section == "Bounds"
        if limits and (kind == "number" or text.lower() in ("inf", "infinity")):
            kind, text = "number", checked_number(text)
        elif limits and text.lower() == "free" and self.kinds.endswith("v"):
            kind = text = "free"
        elif kind == "name":
            if not limits and text not in self.result.columns:
                raise InputError(f"{text!r} under {self.section} is not a variable of the problem")
            kind, text = "v", self.result.column(text)
        elif not limits:
            raise InputError(f"{text!r} under {self.section} is not a name")
        if limits:
            self.lines[-1].append(text)
            self.kinds += kind[0]
        else:
            self.result.program.columns[text].integer = True
            self.binaries |= {text} if self.section == "Binaries" else set()
