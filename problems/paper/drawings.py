"""The figures."""

import matplotlib
from curves import BANDWIDTHS, DESIGNS, FREQUENCIES, LIGHTING, OBJECTS, curve, design_of, lit_from
from matplotlib.figure import Figure

from qcqpbounds.design.sections import Section
from qcqpbounds.plots.figures import legend_below, set_titles
from qcqpbounds.plots.maps import draw_cells, draw_field, outline_legend
from qcqpbounds.plots.shown_model import ShownModel

matplotlib.rcParams.update(
    {"xtick.direction": "in", "ytick.direction": "in", "xtick.top": True, "ytick.right": True}
)
RATIO = r"$P_\mathrm{ext}^\mathrm{cloaked}\,/\,P_\mathrm{ext}^\mathrm{bare}$"
BAND = r"bandwidth $\Delta\omega/\omega_0$"
FIELD, FIELD_LIMIT = r"Re $E_z\,/\,E_\mathrm{incident}$", 1.6
BLUE, RED, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#555555"
PURPLE = "#7B3294"
OBJECT_TITLES = [f"{name} object" for name in OBJECTS]


def panels(titles, xlabel, xscale="log"):
    figure = Figure(figsize=(max(0.6 + 3.4 * len(titles), 5.6), 4.0), layout="constrained")
    row = figure.subplots(1, len(titles), sharey=True, squeeze=False)[0]
    for axes in row:
        axes.set(xscale=xscale, yscale="log", xlabel=xlabel)
    set_titles(row, titles)
    row[0].set_ylabel(RATIO)
    return figure, row


def with_legend(figure, axes, sweeps, name, columns=3):
    sweep = max(
        sweeps[name], sweeps[f"{name}-pixel"], key=lambda own: any(p.warning for p in own.points)
    )
    legend_below(figure, axes.lines, columns, f"Lines: certified lower bounds on {sweep.scope}")
    return figure


def bounds_and_designs(sweeps, name, key, cases, xlabel, xscale="log"):
    """A panel for each case: the paper's global bound, our two bounds, and both designs."""
    figure, row = panels(list(cases), xlabel, xscale)
    pixel, designs = sweeps[f"{name}-pixel"], sweeps[DESIGNS[name]]
    for axes, value in zip(row, cases.values(), strict=True):
        fixed = {key: value}
        axes.plot(*curve(sweeps[name], **fixed), ".--", color=GREY, label="global bound")
        axes.plot(*curve(pixel, **fixed), ".-", color=BLUE, label="pixel bound")
        tight = curve(sweeps[f"{name}-tight"], **fixed)
        axes.plot(*tight, ".-", color=PURPLE, label="pixel bound, tightened")
        grey, refined = (curve(designs, kind, **fixed) for kind in ("grey", "refined"))
        axes.plot(*grey, "o", color=GREEN, mfc="none", label="grey design")
        axes.plot(*refined, "s", color=RED, ms=4, label="binary design, refined")
    return figure, row


def rectangle(sweeps):
    cases = {f"lit {name}": angles for name, angles in LIGHTING.items()}
    figure, row = bounds_and_designs(sweeps, "rectangle", "angles", cases, BAND)
    for name, kind, line, colour in (
        ("no-cross-pixel", "pixel", "-.", BLUE),
        ("no-cross", "global", ":", "black"),
    ):
        label = f"{kind} bound, no cross constraints"
        row[2].plot(*curve(sweeps[name]), line, color=colour, label=label)
    return with_legend(figure, row[2], sweeps, "rectangle", 3)


def averages(sweeps):
    figure, row = panels(OBJECT_TITLES, BAND)
    for axes, chi in zip(row, OBJECTS.values(), strict=True):
        for suffix, kind, colour, (true, papers) in (
            ("-pixel", "pixel", BLUE, (".-", "--")),
            ("", "global", GREY, ("x-.", ":")),
        ):
            paper = curve(sweeps[f"bandwidth{suffix}"], object__chi=chi)
            axes.plot(*paper, papers, color=colour, label=f"{kind}, complex frequency")
            x, y = curve(sweeps[f"lorentzian{suffix}"], object__chi=chi)
            axes.plot(x[y > 0], y[y > 0], true, color=colour, label=f"{kind}, Lorentzian")
            if (y <= 0).any():
                foot = {"transform": axes.get_xaxis_transform(), "mfc": "white", "color": colour}
                label = f"{kind}, Lorentzian: trivial (≤ 0)"
                axes.plot(x[y <= 0], 0.04 + 0 * x[y <= 0], "v", label=label, **foot)
    return with_legend(figure, row[0], sweeps, "lorentzian", 3)


def resolution(sweeps):
    title, xlabel = "dielectric object, one frequency", "resolution (pixels a wavelength)"
    figure, (axes,) = panels([title], xlabel, "linear")
    for kind, colour, marker in (("pixel", BLUE, "o"), ("global", GREY, "s")):
        for model, line, face in (("resolved", "-", colour), ("lattice", "--", "white")):
            points = curve(sweeps["resolution"], bound__constraints=kind, model=model)
            axes.plot(
                *points, marker + line, color=colour, mfc=face, label=f"{kind}, binary, {model}"
            )
        points = curve(sweeps["resolution-any"], bound__constraints=kind)
        axes.plot(*points, marker + ":", color=RED, label=f"{kind}, any structure")
    legend_below(figure, axes.lines, 2, "Certified lower bounds")
    return figure


def two_directions(sweeps):
    figure, row = panels(OBJECT_TITLES, BAND)
    for axes, chi in zip(row, OBJECTS.values(), strict=True):
        for words, bounds, designs, colour, line, marker in (
            ("one direction", "bandwidth", "bandwidth-pixel", BLUE, "-", "o"),
            ("two directions", "two-directions", "two-directions-designs", RED, "--", "P"),
        ):
            bound = curve(sweeps[bounds], object__chi=chi)
            axes.plot(*bound, line, color=colour, label=f"global bound, {words}")
            grey = curve(sweeps[designs], "grey", object__chi=chi)
            axes.plot(*grey, marker, color=colour, mfc="none", label=f"grey design, {words}")
    legend_below(figure, row[0].lines, 2, 'Lines: certified lower bounds with fill = "any"')
    return figure


def cloaks(sweeps, responses):
    figure = Figure(figsize=(13, 6.4), layout="constrained")
    grid, titles = figure.subplots(2, 4, width_ratios=[1.4, 1, 1, 1]), []
    for row, (name, chi) in zip(grid, OBJECTS.items(), strict=True):
        design = design_of(sweeps["bandwidth-pixel"], chi)
        model, section = ShownModel.of(design), Section(design.grid)
        for kind, line, colour in (("grey", "-.", BLUE), ("binary", "-", RED)):
            row[0].semilogy(
                FREQUENCIES, responses[name][kind], line, color=colour, label=f"{kind} design"
            )
        row[0].axhline(1, color=GREY, lw=0.8, ls=":", label="bare object")
        band = f"band, {design.problem.bandwidth:g} of $\\omega_0$ to each side"
        row[0].axvline(1, color=GREEN, alpha=0.35, lw=3, zorder=0, label=band)
        row[0].set(xlabel=r"frequency $\omega/\omega_0$", ylabel=RATIO)
        structure = draw_cells(row[1], section, design.binary, "Greys", (0, 1))
        for axes, kind in zip(row[2:], ("bare", "binary"), strict=True):
            field = draw_field(
                axes, section, model.problem.fields(model.fills[kind], 0.75), FIELD_LIMIT
            )
        titles += [f"{name} object", "binary design", "bare", "with the binary design"]
    set_titles(grid.flat, titles)
    figure.colorbar(structure, ax=grid[:, 1], label="fill", shrink=0.5)
    figure.colorbar(field, ax=grid[:, 3], label=FIELD, shrink=0.5, extend="both")
    legend_below(figure, [*row[0].lines, *outline_legend(section)], 6, f"On {model}")
    return figure


def direction_fields(sweeps, chi):
    one, two = (
        design_of(sweeps[name], chi) for name in ("bandwidth-pixel", "two-directions-designs")
    )
    columns = {
        "bare": (one, 0),
        "grey, for 0°": (one, one.grey),
        "grey, for 0° and 90°": (two, two.grey),
    }
    figure = Figure(figsize=(8.4, 8.6), layout="constrained")
    grid, titles = figure.subplots(3, 3, sharex=True, sharey=True), []
    for row, angle in zip(grid, (0, 45, 90), strict=True):
        for axes, (name, (design, fill)) in zip(row, columns.items(), strict=True):
            problem, section = lit_from([angle], chi, design.grid.resolution), Section(design.grid)
            image = draw_field(axes, section, problem.fields(fill, 0.75), FIELD_LIMIT)
            titles.append(f"{name}\nlit at {angle}°: {problem.evaluate(fill):.2g} of the bare")
            axes.label_outer()
    set_titles(grid.flat, titles)
    figure.colorbar(image, ax=grid, label=FIELD, shrink=0.5, extend="both")
    title = "Fields and extinctions on the resolved model, on each design's own grid"
    legend_below(figure, outline_legend(section, tinted=False), 2, title)
    return figure


def all_figures(sweeps, responses):
    """Each figure's name, and the figure."""
    objects = dict(zip(OBJECT_TITLES, OBJECTS.values(), strict=True))
    bands = {rf"$\Delta\omega/\omega_0 = {name}$": value for name, value in BANDWIDTHS.items()}
    for name, key, cases, label, scale in (
        ("bandwidth", "object__chi", objects, BAND, "log"),
        ("loss", "object__chi", objects, r"loss of the cloak, Im $\chi$", "log"),
        ("radius", "bandwidth", bands, "design radius / object radius", "linear"),
    ):
        figure, row = bounds_and_designs(sweeps, name, key, cases, label, scale)
        yield name, with_legend(figure, row[0], sweeps, name)
    yield "cloaks", cloaks(sweeps, responses)
    for draw in (rectangle, two_directions, averages, resolution):
        yield draw.__name__, draw(sweeps)
    for name, chi in OBJECTS.items():
        yield f"directions_{name}", direction_fields(sweeps, chi)
