"""Structures and fields over a plane, with the objects and the design region outlined."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from ..design.grid import DesignGrid, as_image
from ..design.sections import Section
from ..model.arrays import Array
from ..photonics import Fields

_REGION_COLOUR, _OBJECT_COLOUR, _OBJECT_TINT = "#009E73", "#000000", "#FBD0A0"
_MARGIN = 0.06  # of the scene's size, around a structure


def length_scale(grid: DesignGrid) -> float:
    """What turns wavelengths into the lengths that are shown."""
    return 1.0 if grid.unit is None else grid.wavelength


def describe_section(section: Section) -> str:
    """Where a slice lies, to follow a title. In 2D there is nothing to say."""
    if not section.across:
        return ""
    height = section.height * length_scale(section.grid)
    unit = section.grid.unit or r"$\lambda_0$"
    return f", ${'xyz'[section.across[0]]}$ = {height:.3g} {unit}"


def outline_legend(section: Section, tinted: bool = True) -> list[Artist]:
    """The legend's entries for what `draw_cells` and `draw_field` outline."""
    region = Line2D([], [], color=_REGION_COLOUR, lw=1.2, label="edge of the design region")
    face = _OBJECT_TINT if tinted else "none"
    fixed = Patch(
        facecolor=face, edgecolor=_OBJECT_COLOUR, ls="--", label="object (its true shape)"
    )
    known = section.grid.permittivities
    fixed.set_label("fixed parts" if known.around else fixed.get_label())
    return [region, fixed] if known.objects or known.around else [region]


def draw_cells(
    axes: Axes, section: Section, values: Array, colours: str, limits: tuple[float, float]
) -> AxesImage:
    """One value for each design cell, such as a fill."""
    grid, indices = section.grid, section.indices
    low, high = indices.min(axis=0) / grid.resolution, (indices.max(axis=0) + 1) / grid.resolution
    image = as_image(indices, values[section.cells].astype(float), np.nan)
    drawn = _draw_image(axes, section, image, (low, high), colours, limits, _OBJECT_TINT)
    if section.region_outlines:
        drawn.set_clip_path(_path(section.region_outlines, grid), axes.transData)
    corners = np.array([low, high, *(corner[section.along] for corner in grid.box)])
    margin = _MARGIN * np.ptp(corners, axis=0).max()
    window = np.array([corners.min(axis=0) - margin, corners.max(axis=0) + margin])
    xlim, ylim = length_scale(grid) * window.T
    axes.set(xlim=xlim, ylim=ylim)
    return drawn


def draw_field(axes: Axes, section: Section, fields: Fields, limit: float) -> AxesImage:
    """The real part of the first source's total field."""
    half = (fields.x[1] - fields.x[0]) / 2
    box = np.array([fields.x[0], fields.y[0]]) - half, np.array([fields.x[-1], fields.y[-1]]) + half
    return _draw_image(axes, section, fields.values[0].real, box, "RdBu_r", (-limit, limit), "none")


def _draw_image(
    axes: Axes,
    section: Section,
    values: Array,
    box: tuple[Array, Array],
    colours: str,
    limits: tuple[float, float],
    object_face: str,
) -> AxesImage:
    grid = section.grid
    scale, (low, high) = length_scale(grid), box
    extent = scale * low[0], scale * high[0], scale * low[1], scale * high[1]
    image = axes.imshow(values.T, colours, origin="lower", extent=extent, interpolation="nearest")
    image.set_clim(*limits)
    edges = [scale * own for own in section.region_outlines or _region_edges(section)]
    axes.add_collection(LineCollection(edges, colors=_REGION_COLOUR, lw=1.2), autolim=False)
    if section.outlines:
        shape = _path(section.outlines, grid)
        axes.add_artist(PathPatch(shape, fc=object_face, ec=_OBJECT_COLOUR, ls="--", zorder=3))
    xlabel, ylabel = (
        rf"${name}/\lambda_0$" if grid.unit is None else f"${name}$ ({grid.unit})"
        for name in section.plane
    )
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.locator_params(nbins=5)
    return image


def _path(outlines: list[Array], grid: DesignGrid) -> Path:
    closed = (Path(length_scale(grid) * own, closed=True) for own in outlines)
    return Path.make_compound_path(*closed)


def _region_edges(section: Section) -> Array:
    """The sides of design cells that have no design cell beyond them, less those inside objects."""
    indices, segments = section.indices, []
    region = as_image(indices, np.ones(len(indices), bool), False, margin=1)
    for axis, along in ((0, (0, 1)), (1, (1, 0))):
        starts = np.argwhere(np.diff(region, axis=axis)) - along + indices.min(axis=0)
        segments.append(np.stack([starts, starts + along], axis=1))
    edges = np.concatenate(segments) / section.grid.resolution
    return np.asarray(edges[~section.in_object(edges.mean(axis=1))])
