"""A binary design for other tools: GDSII polygons, and a sampled permittivity."""

import datetime
import io
import tempfile
from pathlib import Path

import gdstk
import numpy as np

from ..design.grid import DesignGrid
from ..design.sections import Section
from ..model.arrays import Array
from ..photonics.materials.units import Wavelength

FORMAT_VERSION = 1  # of the permittivity array
_DATABASE_UNITS_A_CELL = 1e4  # at least; and 2,000 cells still fit GDSII's 32-bit coordinates
_ARRAY_SAMPLES = {2: 8, 3: 4}  # to a cell's side, by dimension
_TIMESTAMP = datetime.datetime(2000, 1, 1)  # so that one design always gives the same file


def exported_wavelength(grid: DesignGrid) -> float:
    """The wavelength in micrometres, or in the problem's own lengths if it names no unit."""
    return Wavelength(grid.wavelength, grid.unit).micrometres or grid.wavelength


def gdsii(grid: DesignGrid, binary: Array) -> bytes:
    """The filled cells on layer 1. In 3D, each slice across z has a layer, from the lowest up."""
    scale = exported_wavelength(grid)
    side = scale / grid.resolution
    precision = 10.0 ** np.floor(np.log10(side / _DATABASE_UNITS_A_CELL))
    library = gdstk.Library("qcqpbounds", unit=1e-6, precision=1e-6 * precision)
    cell = library.new_cell("design")

    def enclosed(outlines: list[Array]) -> list[gdstk.Polygon]:
        polygons: list[gdstk.Polygon] = []
        for outline in outlines:
            polygons = gdstk.boolean(polygons, gdstk.Polygon(scale * outline), "xor", precision)
        return polygons

    layers = np.unique(grid.indices[:, 2]) if grid.dimension == 3 else [0]
    for section in (Section(grid, "xy", layer) for layer in layers):
        corners = section.indices[binary[section.cells] > 0.5]
        squares = [gdstk.rectangle(tuple(side * low), tuple(side * (low + 1))) for low in corners]
        if section.region_outlines is not None:
            squares = gdstk.boolean(squares, enclosed(section.region_outlines), "and", precision)
        objects = enclosed(section.outlines if grid.cut else [])
        number = int(1 + section.layer - layers[0])
        cell.add(*gdstk.boolean(squares, objects, "not", precision, layer=number))
    with tempfile.TemporaryDirectory() as folder:
        library.write_gds(path := Path(folder, "design.gds"), timestamp=_TIMESTAMP)
        return path.read_bytes()


def permittivity_npz(grid: DesignGrid, binary: Array) -> bytes:
    """The design, the true objects and what surrounds them, sampled more finely than the cells."""
    first, samples, objects = grid.sample_objects(_ARRAY_SAMPLES[grid.dimension])
    rim = 0 if grid.period or grid.around_at else 1
    objects = np.pad(objects, rim * samples, constant_values=-1)
    axes = [
        (start - rim + (np.arange(length) + 0.5) / samples) / grid.resolution
        for start, length in zip(first, objects.shape, strict=True)
    ]
    cells = grid.cell_at(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
    material = np.where(objects >= 0, objects + 2, np.append(binary > 0.5, False)[cells])
    known = grid.permittivities
    values = [
        np.asarray(own, complex)
        for own in (known.medium, known.design, *known.objects, *known.around)
    ]
    if any(value.ndim for value in values):
        values = [value if value.ndim else np.diag(np.full(3, value)) for value in values]
    scale, buffer = exported_wavelength(grid), io.BytesIO()
    np.savez_compressed(
        buffer,
        allow_pickle=False,
        format_version=FORMAT_VERSION,
        permittivity=np.array(values)[material],
        material=material,
        wavelength=scale,
        unit="" if grid.unit is None else "um",
        **{name: scale * axis for name, axis in zip("xyz", axes, strict=False)},
    )
    return buffer.getvalue()
