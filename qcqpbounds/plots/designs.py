"""Pictures of a design and of a bound's multipliers."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..design.interface import Designable
from ..design.outcome import Design, certified_value, covered_by, printed_bound
from ..design.sections import Section
from ..model.errors import InputError
from ..photonics import Fields, PhotonicProblem
from ..solvers.result import Result
from .figures import COLOURS, legend_below, literal, new_figure, set_titles, spans_decades
from .maps import describe_section, draw_cells, draw_field, outline_legend
from .shown_model import ShownModel

_FIELD_MARGIN = 0.75  # wavelengths: enough to see whether the wave fronts close again
_FIELD_PERCENTILE = 99.5  # the colours saturate here, so that a hot spot does not wash them out
_FILL_COLOURS = "Greys", (0.0, 1.0)


def design_figure(design: Design) -> Figure:
    """The search and its two structures; in 3D, further slices; and the fields."""
    grid, fields = design.grid, _fields(model := ShownModel.of(design))
    rows = 1 + (grid is not None and grid.dimension == 3) + bool(fields)
    figure, panels = new_figure(rows, 3, 4.0, 3.5 + 0.9 / rows)
    figure.suptitle(_headline(design), size=11)
    handles = _draw_search(panels[0], design)
    titles = ["best values during the search"]
    shown = [(f"grey: {design.grey_value:.3g}", design.grey, "xy")]
    shown.append((f"binary: {design.binary_value:.3g}", design.binary, "xy"))
    if grid is None:
        for axes, (title, fill, _) in zip(panels[1:], shown, strict=True):
            axes.stairs(fill, np.arange(len(fill) + 1) - 0.5, fill=True, color="dimgrey")
            axes.set(xlabel="cell", ylabel="fill", ylim=(0, 1.05))
            titles.append(title)
    else:
        if grid.dimension == 3:
            shown += [("grey", design.grey, "xz"), ("binary", design.binary, "xz")]
            shown.insert(2, ("binary", design.binary, "yz"))
        sections = {plane: Section.central(grid, plane) for _, _, plane in shown}
        for axes, (title, fill, plane) in zip(panels[1:], shown, strict=False):
            image = draw_cells(axes, sections[plane], fill, *_FILL_COLOURS)
            titles.append(title + describe_section(sections[plane]))
        figure.colorbar(image, ax=panels[: len(titles)], label="fill", fraction=0.02, pad=0.01)
        handles += outline_legend(sections["xy"])
        if fields:
            _draw_fields(figure, panels[-3:], sections["xy"], list(fields.values()))
            titles += list(fields)
    set_titles(panels, titles)
    plane = ", in the middle plane" if design.z is not None else ""
    legend_below(figure, handles, 4, f"Fields on {model}{plane}" if fields else "")
    return figure


def _headline(design: Design) -> str:
    side = "lower" if design.bound.sense == "min" else "upper"
    model = "the problem's matrices"
    if (grid := design.grid) is not None:
        model = f"the {'resolved' if grid.cut else 'lattice'} model at {grid.resolution:g} pixels"
    lines = [
        f"On {model}: binary design {design.binary_value:.3g}, "
        f"{side} bound on {covered_by(design.bound)} {printed_bound(design.bound, 3)}"
    ]
    if design.refined is not None:
        far = ", far from the search's own" if design.warning else ""
        lines.insert(
            0,
            f"Refined value of the binary design: {design.refined:.3g} "
            f"(true object, {design.refined_resolution:g} pixels a wavelength){far}",
        )
    return "\n".join(lines) + ("; the search was cut short" if design.interrupted else "")


def _draw_search(axes: Axes, design: Design) -> list[Artist]:
    seconds, grey, binary = design.history.T
    values = [*grey, *binary]
    for name, curve, result, colour, (dashes, bound_dashes) in (
        ("grey", grey, design.grey_bound, COLOURS[0], ("-.", ":")),
        ("binary", binary, design.bound, COLOURS[1], ("-", "--")),
    ):
        axes.step(
            seconds, curve, where="post", color=colour, ls=dashes, label=f"best {name} design"
        )
        limit = certified_value(result)
        if result is not None and limit is not None and (limit > 0 or min(values) <= 0):
            label = f"bound on {covered_by(result)}: {printed_bound(result, 3)}"
            axes.axhline(limit, color=colour, ls=bound_dashes, label=label)
    if design.refined is not None:
        axes.plot(seconds[-1], design.refined, "*", color="black", ms=10, label="refined value")
        values.append(design.refined)
    if design.bound.sense == "min" and spans_decades(values):
        axes.set_yscale("log")
    axes.set(xlabel="time (s)", ylabel=literal(getattr(design.problem, "quantity", "objective")))
    return list(axes.lines)


def _fields(model: ShownModel | None) -> dict[str, Fields]:
    """The fields under each fill by their titles, or none if the problem cannot give them."""
    if model is None:
        return {}
    titles = "without a design", "with the grey design", "with the binary design"
    try:
        fields = [model.problem.fields(fill, _FIELD_MARGIN) for fill in model.fills.values()]
    except InputError:
        return {}
    return dict(zip(titles, fields, strict=True))


def _draw_fields(
    figure: Figure, panels: list[Axes], section: Section, fields: list[Fields]
) -> None:
    limit = max(np.nanpercentile(np.abs(own.values[0].real), _FIELD_PERCENTILE) for own in fields)
    for axes, own in zip(panels, fields, strict=True):
        image = draw_field(axes, section, own, float(limit) or 1.0)
    label = field_label(fields[0])
    figure.colorbar(image, ax=panels, label=label, fraction=0.02, pad=0.01, extend="both")


def field_label(fields: Fields) -> str:
    """What `draw_field` shows."""
    which = ", first source" if len(fields.values) > 1 else ""
    return f"Re ${'_'.join(fields.component)}$ (source's units){which}"


def multiplier_figure(result: Result) -> Figure:
    """The certificate: maps over the design region, or else the multipliers in order."""
    problem = result.problem
    values = np.concatenate([np.zeros(0), *map(np.ravel, result.multipliers.values())])
    parts = {"real": values.real, "imaginary": values.imag}
    if not np.iscomplexobj(values):
        del parts["imaginary"]
    figure, panels = new_figure(1, len(parts), 5.0, 4.4)
    grid = problem.design_grid() if isinstance(problem, Designable) else None
    where = ""
    if grid is not None and isinstance(problem, PhotonicProblem) and "power" in result.multipliers:
        section, family = Section.central(grid), result.multipliers["power"]
        first = problem.by_region(family).reshape(-1, family[0].size)[problem.region_labels, 0]
        for axes, part in zip(panels, (first.real, first.imag), strict=False):
            image = draw_cells(axes, section, part, "viridis", (part.min(), part.max()))
            figure.colorbar(image, ax=axes, shrink=0.85, label="multiplier")
        where = (", first of each cell" if family.size > len(family) else "") + describe_section(
            section
        )
        legend_below(figure, outline_legend(section), 2)
    else:
        for axes, part in zip(panels, parts.values(), strict=True):
            axes.plot(part, ".", color=COLOURS[0])
            axes.set(xlabel="number of the constraint", ylabel="multiplier")
    set_titles(panels, [f"{name} part{where}" if len(parts) > 1 else where for name in parts])
    side = "lower" if result.sense == "min" else "upper"
    proven = f"the {side} bound {printed_bound(result)}" if result.certified else "no bound"
    figure.suptitle(literal(f"Multipliers that prove {proven} (status {result.status})"), size=11)
    return figure
