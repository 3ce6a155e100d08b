"""The sections and tokens of a file in the LP format of CPLEX, Gurobi, SCIP and QPLIB."""

import re
from contextlib import suppress

from ...model.errors import InputError
from .lp_rows import Section, Token
from .program import NUMBER, Program, unsupported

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


def parse_lp(text: str) -> Program:
    """The model in the file."""
    reader = _Reader()
    for reader.line, line in enumerate(text.split("\n"), 1):
        try:
            reader.read(
                re.sub(r"\\\*.*?\*\\", " ", line).partition("\\")[0] if "\\" in line else line
            )
        except InputError as error:
            raise InputError(f"line {reader.line}: {error}") from None
        if reader.section == "End":
            for column in map(reader.program.column, reader.binaries):
                column.lower, column.upper = max(column.lower, 0), min(column.upper, 1)
            return reader.program
    if not reader.section:
        raise InputError("it holds no problem")
    raise InputError("it has no End line, so it may be cut short")


class _Reader:
    def __init__(self) -> None:
        self.program, self.section, self.line = Program(), "", 0
        self.tokens: list[Token] = []  # of the objective or the rows, until their section ends
        self.names: set[str] = set()
        self.binaries: set[str] = set()

    def read(self, line: str) -> None:
        if not (line := self._after_heading(line).strip()):
            return
        if not self.section:
            raise InputError(f"an LP file starts with Minimize or Maximize, not {line[:30]!r}")
        if self.section not in _READ:
            raise unsupported(self.section)
        tokens = [self._token(match) for match in _TOKEN.finditer(line)]
        if self.section in (*_OBJECTIVES, _ROWS):
            self.tokens += tokens
        elif self.section == "Bounds":
            with suppress(InputError):
                if Section(self.program, tokens, self.line).limits():
                    return
            raise InputError(f"{line[:40]!r} is not a limit such as 0 <= x <= 1.5")
        else:
            for kind, text, _ in tokens:
                if kind != "name" or text not in self.program.columns:
                    what = "a variable of the problem" if kind == "name" else "a name"
                    raise InputError(f"{text!r} under {self.section} is not {what}")
                self.program.columns[text].integer = True
                self.binaries |= {text} if self.section == "Binaries" else set()

    def _token(self, match: re.Match[str]) -> Token:
        kind, text = str(match.lastgroup), match["name"] or match[0]
        if kind == "name" and self.section == "Bounds" and text.lower() in ("inf", "infinity"):
            kind = "number"
        elif kind == "name":
            self.names.add(text)
        return Token(text if kind in ("other", "arrow") else kind, text, self.line)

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
            self.program.sense = section[:3].lower()
        elif " " not in word and heading[1] and (rest or word in self.names or ":" in line):
            return line
        elif not self.section:
            raise InputError(f"an LP file starts with Minimize or Maximize, not {word!r}")
        self._close_section()
        self.section = section
        return rest

    def _close_section(self) -> None:
        if self.tokens:
            section, self.tokens = Section(self.program, self.tokens, self.line), []
            try:
                section.rows() if self.section == _ROWS else section.objective()
            except InputError:
                self.line = section.line
                raise
