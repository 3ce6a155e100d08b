"""Tables of wavelength, n and k, as spreadsheets, instruments and people save them."""

import warnings
from dataclasses import dataclass, field

import numpy as np

from ...model.errors import InputError
from ...photonics.materials import Measured
from ...photonics.materials.curves import Samples
from ...photonics.materials.units import to_micrometres
from .cells import Row, decimal_mark, is_number, split_rows, to_number
from .headers import POSITIONS, Column, read_header, read_title, require_known_unit, with_units

_EXAMPLE = "'wavelength (nm), n, k'"
_WAVELENGTH, _INDEX = Column("wavelength", "wavelength"), [Column("n", "n"), Column("k", "k")]
_PERMITTIVITY = [Column("e1", "real permittivity"), Column("e2", "imaginary permittivity")]
# Without a stated unit, optical wavelengths are told apart by size: each range is one unit's.
_USUAL_RANGES = {"m": (0, 1e-3), "µm": (1e-3, 100), "nm": (100, 1e5)}
_REPEAT_TOLERANCE = 0.05  # published tables round close wavelengths to the same number


@dataclass
class _Block:
    """A header and the rows under it. refractiveindex.info saves n and k as two such blocks."""

    columns: list[Column]
    rows: list[Row] = field(default_factory=list)


def parse_table(text: str) -> Measured:
    """The material in a table of text. Without a header its columns are wavelength, n and k."""
    curves: dict[str, Samples] = {}
    for block in _blocks(split_rows(text)):
        for quantity, curve in _curves(block):
            if quantity in curves:
                raise InputError(f"the table gives {quantity} twice: keep one material in a file")
            curves[quantity] = curve
    if "n" in curves:
        return Measured(curves["n"], curves.get("k"))
    real, imaginary = curves.get("real permittivity"), curves.get("imaginary permittivity")
    if real is None or imaginary is None or real.wavelengths != imaginary.wavelengths:
        raise InputError(
            "the table gives neither n, nor both parts of the permittivity in each row"
        )
    index = np.sqrt(np.array(real.values) + 1j * np.array(imaginary.values))
    return Measured.from_table(real.wavelengths, index, "µm")


def _blocks(rows: list[Row]) -> list[_Block]:
    counts = [sum(map(is_number, row.cells)) for row in rows]
    last = max((place for place, numbers in enumerate(counts) if numbers >= 2), default=0)
    headers = {
        place: columns
        for place, row in enumerate(rows[:last])
        if not counts[place] and (columns := read_header(row.cells, row.text))
    }
    blocks: list[_Block] = []
    for place in range(min(headers, default=0), len(rows)):  # all above a header is its title
        row, numbers = rows[place], counts[place]
        if place in headers:
            blocks.append(_Block(headers[place]))
        elif row.is_comment:
            continue
        elif blocks and (numbers >= 2 or is_number(row.cells[0])):
            blocks[-1].rows.append(row)
        elif blocks and not blocks[-1].rows:
            blocks[-1].columns = with_units(blocks[-1].columns, row.cells)
        elif numbers >= 2 and is_number(next(filter(None, row.cells))):
            blocks.append(_Block(_default_columns(row, rows[:place]), [row]))
    if not (blocks := [block for block in blocks if block.rows]):
        raise InputError(f"there are no rows of numbers under a header such as {_EXAMPLE}")
    return blocks


def _default_columns(first: Row, preamble: list[Row]) -> list[Column]:
    """The columns of a table without a header that was understood."""
    width = len(list(filter(None, first.cells)))
    above = preamble[-1] if preamble else None
    titles = [title for title in above.cells if title] if above else []
    names_columns = len(titles) == width or (titles[1:] and read_title(titles[0]).quantity)
    if above and names_columns and not any(map(is_number, titles)):
        raise InputError(
            f"line {above.line}: the header {above.text!r:.80} is not understood; "
            f"write it as {_EXAMPLE}"
        )
    if width > 1 + len(_INDEX):
        raise InputError(
            f"line {first.line} has {width} cells and there is no header: add one such as "
            f"{_EXAMPLE}. A decimal comma needs another separator, such as a semicolon"
        )
    margin = next(place for place, cell in enumerate(first.cells) if cell)
    # Ellipsometers write the unit, and "NK" or "E1E2", on lines of their own.
    stated = (column for row in preamble if (column := read_title(row.text)).unit)
    permittivity = above is not None and above.text.upper() == "E1E2"
    columns = [next(stated, _WAVELENGTH), *(_PERMITTIVITY if permittivity else _INDEX)]
    return [Column("")] * margin + columns[:width]


def _curves(block: _Block) -> list[tuple[str, Samples]]:
    columns = block.columns
    used = [place for place, column in enumerate(columns) if column.quantity]
    _check_rows(block, used)
    cells = [(row.line, row.cells[place]) for row in block.rows for place in used]
    mark = decimal_mark([(line, cell) for line, cell in cells if cell])
    positions = [place for place in used if columns[place].quantity in POSITIONS]
    curves = []
    for place in sorted(set(used) - set(positions)):
        # Side by side, each value belongs to the nearest wavelength on its left.
        position = max((p for p in positions if p < place), default=positions[0])
        rows = [row for row in block.rows if row.cells[place]]
        for row in rows:
            if not row.cells[position] or to_number(row.line, row.cells[position], mark) <= 0:
                raise InputError(
                    f"line {row.line}: the {columns[position].quantity} is missing or not positive"
                )
        if not rows:
            raise InputError(
                f"the column {columns[place].title!r} has no values: fill or remove it"
            )
        x, y = ([to_number(r.line, r.cells[p], mark) for r in rows] for p in (position, place))
        _check_repeats(rows, x, y)
        unit = _unit(columns[position], x)
        curve = Samples.of([to_micrometres(value, unit) for value in x], y)
        curves.append((str(columns[place].quantity), curve))
    return curves


def _check_rows(block: _Block, used: list[int]) -> None:
    width = max(place for place, column in enumerate(block.columns) if column.title) + 1
    for row in block.rows:
        if len(row.cells) <= used[-1] or any(map(is_number, row.cells[width:])):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells where {width} are expected: "
                f"{row.text!r:.60}. A decimal comma needs another separator, such as a semicolon"
            )
        for place in used:
            if (cell := row.cells[place]) and not is_number(cell):
                raise InputError(
                    f"line {row.line}: expected a number for {block.columns[place].title!r}, "
                    f"not {cell!r:.40}"
                )
    if {"k", "imaginary permittivity"}.isdisjoint(column.quantity for column in block.columns):
        # A column that is passed over might be the loss under another name.
        for column, cell in zip(block.columns, block.rows[0].cells, strict=False):
            if column.title and column.quantity is None and is_number(cell):
                raise InputError(
                    f"the column {column.title!r} is not understood: call it k if it is the "
                    "extinction coefficient, or else remove it"
                )


def _check_repeats(rows: list[Row], positions: list[float], values: list[float]) -> None:
    seen: dict[float, tuple[Row, float]] = {}
    for row, position, value in zip(rows, positions, values, strict=True):
        first, earlier = seen.setdefault(position, (row, value))
        if abs(value - earlier) > _REPEAT_TOLERANCE * max(abs(value), 1):
            raise InputError(
                f"lines {first.line} and {row.line} give different values at {position:g}"
            )


def _unit(column: Column, values: list[float]) -> str:
    require_known_unit(column)
    if column.unit:
        return column.unit
    shortest, longest = min(values), max(values)
    usual = [u for u, (low, high) in _USUAL_RANGES.items() if low <= shortest and longest <= high]
    if column.title == "wl" and usual in ([], ["µm"]):  # as refractiveindex.info saves them
        return "µm"
    found = f"the table's wavelengths, {shortest:g} to {longest:g}, have no unit"
    if len(usual) != 1:
        raise InputError(f"{found}: give it in a header such as {_EXAMPLE}")
    warnings.warn(
        f"{found} and are taken to be in {usual[0]}. A header such as {_EXAMPLE} states it",
        stacklevel=2,
    )
    return usual[0]
