"""What the columns of a material's table hold, from their titles."""

import re
import unicodedata
from dataclasses import dataclass

from ...model.errors import InputError
from ...photonics.materials.units import MICROMETRES, unit_named

POSITIONS = ("wavelength", "frequency")  # the two ways to place a row in the spectrum
_REAL, _IMAGINARY = "(re|real|realpart(of)?|r)", "(im|imag|imaginary|imaginarypart(of)?|i)"
_INDEX = "(n|index|refractiveindex|refrindex|indexofrefraction|ri)"
_EXTINCTION = "k|κ|kappa|extinction(coeff(icient)?)?[kκ]?|n''"
_EPSILON = "(e|ε|eps|epsilon|permittivity)"
# Matched against a title in lower case, without its unit, spaces or punctuation.
_TITLES = {
    "wavelength": "(vacuum|freespace)?(wavelengths?|wl|wvl|wave|lambda|lamda|lam|λ)λ?(0|vac)?",
    "frequency": "(photon)?(energy|e|ev|frequency|freq|f|omega|ω|wavenumber)",
    "n": f"{_INDEX}n?(1|')?|{_REAL}{_INDEX}n?|{_INDEX}{_REAL}",
    "k": f"{_EXTINCTION}|{_IMAGINARY}{_INDEX}k?|{_INDEX}{_IMAGINARY}",
    "real permittivity": f"{_EPSILON}(1|'|re|real|r)|{_REAL}{_EPSILON}",
    "imaginary permittivity": f"{_EPSILON}(2|''|{_IMAGINARY})|{_IMAGINARY}{_EPSILON}",
}
_WITH_UNIT = re.compile(r"(.*?)[\s_,/(\[]+(?:in\s+)?(1/cm|rad/s|[^\s_,/()\[\]]+)\s*[)\]]?")


@dataclass(frozen=True)
class Column:
    """A title, the quantity that it names (None if unknown), and its unit (None if not given)."""

    title: str
    quantity: str | None = None
    unit: str | None = None


def read_title(title: str) -> Column:
    """What a title such as `Wavelength (nm)`, `lambda_um` or `Re(n)` names."""
    name, unit = title, unit_named(title.strip("()[] "))
    if unit:
        name = ""
    elif (match := _WITH_UNIT.fullmatch(title[:200])) and (unit := unit_named(match[2])):
        name = match[1]
    quantity = _quantity(name) or _quantity(re.sub(r"[(\[].*", "", name))
    if unit and (quantity in POSITIONS or not name):
        return Column(title, "wavelength" if unit in MICROMETRES else "frequency", unit)
    return Column(title, None if unit else quantity)


def _quantity(name: str) -> str | None:
    plain = unicodedata.normalize("NFKC", name).lower().replace("′", "'").replace('"', "''")
    plain = re.sub(r"[^\w']|_", "", plain)
    return next((key for key, titles in _TITLES.items() if re.fullmatch(titles, plain)), None)


def read_header(cells: list[str], text: str) -> list[Column] | None:
    """The columns, if the row is a header: one title places rows and another gives a value."""
    # Where spaces separate the numbers, a title may hold spaces too, or the header other marks.
    spaced = re.sub(r"\s+(?=[(\[])", "", text)
    for titles in (cells, re.split(r"\s{2,}|\t", text), re.split("[,;]", text), spaced.split()):
        columns = [read_title(title.strip()) for title in titles]
        found = [column.quantity for column in columns if column.quantity]
        splits_a_unit = any(
            column.title[:1] in ("(", "[") and column.unit for column in columns[1:]
        )
        if set(found) & set(POSITIONS) and set(found) - set(POSITIONS) and not splits_a_unit:
            return columns
    return None


def with_units(columns: list[Column], cells: list[str]) -> list[Column]:
    """The columns with the units that a second row of the header gives them."""
    units = [unit_named(cell.strip("()[] ")) for cell in cells] + [None] * len(columns)
    return [
        Column(column.title, column.quantity, column.unit or unit)
        for column, unit in zip(columns, units, strict=False)
    ]


def require_known_unit(column: Column) -> None:
    """Refuse a column of positions whose unit can be neither read nor inferred."""
    if column.unit is None and (
        column.quantity == "frequency" or re.search(r"[(\[]", column.title)
    ):
        raise InputError(
            f"the column {column.title!r} has no unit that is known: write it as in "
            "'wavelength (nm)', 'wavelength (um)' or 'energy (eV)'"
        )
