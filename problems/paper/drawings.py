"""The figures."""

import matplotlib
import numpy as np
from curves import BANDWIDTHS, LIGHTING, OBJECTS, curve, design_of, lit_from
from matplotlib.figure import Figure

matplotlib.rcParams.update(
    {
        "font.size": 10,
        "axes.titlesize": 10,
        "legend.fontsize": 8.5,
        "legend.frameon": False,
        "xtick.direction": "in",
        "ytick.direction": "in",
        "xtick.top": True,
        "ytick.right": True,
    }
)
RATIO = r"$P_\mathrm{ext}^\mathrm{cloaked}\,/\,P_\mathrm{ext}^\mathrm{bare}$"
BAND = r"bandwidth $\Delta\omega/\omega_0$"
BLUE, RED, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#555555"


def panels(titles, xlabel, xscale="log"):
    figure = Figure(figsize=(0.6 + 3.4 * len(titles), 3.5), layout="constrained")
    row = figure.subplots(1, len(titles), sharey=True, squeeze=False)[0]
    for letter, axes, title in zip("abc", row, titles, strict=False):
        axes.set(xscale=xscale, yscale="log", xlabel=xlabel)
        axes.set_title(f"({letter}) {title}" if len(titles) > 1 else title, loc="left")
    row[0].set_ylabel(RATIO)
    return figure, row


def legend_below(figure, axes):
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4 if len(labels) < 5 else 3)
    return figure


def bounds_and_designs(sweeps, name, key, cases, xlabel, xscale="log"):
    """A panel for each case: the paper's global bound, the pixel bound, and both designs."""
    figure, row = panels(list(cases), xlabel, xscale)
    pixel = sweeps[f"{name}-pixel"]
    for axes, value in zip(row, cases.values(), strict=True):
        fixed = {key: value}
        axes.plot(*curve(sweeps[name], **fixed), ".-", color=GREY, label="global bound (binary)")
        axes.plot(*curve(pixel, **fixed), ".-", color=BLUE, label="pixel bound (binary)")
        axes.plot(*curve(pixel, "grey", **fixed), "o", color=GREEN, mfc="none", label="grey design")
        axes.plot(*curve(pixel, "binary", **fixed), "s", color=RED, ms=4, label="binary design")
    return figure, row


def rectangle(sweeps):
    figure, row = bounds_and_designs(sweeps, "rectangle", "angles", LIGHTING, BAND)
    row[2].plot(
        *curve(sweeps["no-cross-pixel"]), "--", color=BLUE, label="pixel, no cross constraints"
    )
    row[2].plot(*curve(sweeps["no-cross"]), "--", color=GREY, label="global, no cross constraints")
    return legend_below(figure, row[2])


def averages(sweeps):
    figure, row = panels([f"{name} object" for name in OBJECTS], BAND)
    for axes, chi in zip(row, OBJECTS.values(), strict=True):
        for suffix, kind, colour in (("-pixel", "pixel", BLUE), ("", "global", GREY)):
            x, y = curve(sweeps[f"lorentzian{suffix}"], object__chi=chi)
            axes.plot(x[y > 0], y[y > 0], ".-", color=colour, label=f"{kind}, Lorentzian")
            paper = curve(sweeps[f"bandwidth{suffix}"], object__chi=chi)
            axes.plot(*paper, "--", color=colour, label=f"{kind}, complex frequency")
            if (y <= 0).any():
                edge = {"transform": axes.get_xaxis_transform(), "mfc": "white", "color": colour}
                axes.plot(
                    x[y <= 0], 0.04 + 0 * x[y <= 0], "v", label=f"{kind}: empty (≤ 0)", **edge
                )
    return legend_below(figure, row[0])


def resolution(sweeps):
    figure, (axes,) = panels(
        ["dielectric object, one frequency"], "pixels to a wavelength", "linear"
    )
    for kind, colour in (("pixel", BLUE), ("global", GREY)):
        axes.plot(
            *curve(sweeps["resolution"], bound__constraints=kind),
            "o-",
            color=colour,
            label=f"{kind} bound",
        )
    axes.set(ylim=(1e-5, 2e-3), xticks=range(12, 41, 4))
    axes.legend(loc="center right")
    return figure


def two_directions(sweeps):
    figure, row = panels([f"{name} object" for name in OBJECTS], BAND)
    for axes, chi in zip(row, OBJECTS.values(), strict=True):
        for word, bounds, designs, colour, marker in (
            ("one", "bandwidth", "bandwidth-pixel", BLUE, "o"),
            ("two", "two-directions", "two-directions", RED, "P"),
        ):
            line = "-" if word == "one" else "--"
            axes.plot(
                *curve(sweeps[bounds], object__chi=chi),
                line,
                color=colour,
                label=f"global bound (binary), {word}",
            )
            grey = curve(sweeps[designs], "grey", object__chi=chi)
            axes.plot(*grey, marker, color=colour, mfc="none", label=f"grey design, {word}")
    figure.legend(
        *row[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=2,
        title="directions of incidence",
        title_fontsize=8.5,
    )
    return figure


def show(axes, fields, source=None):
    """A source's field, or the structure, with the regions' edges."""
    step = (fields.x[1] - fields.x[0]) / 2
    extent = [fields.x[0] - step, fields.x[-1] + step, fields.y[0] - step, fields.y[-1] + step]
    if source is None:
        image = axes.imshow(fields.fill.T, "Greys", vmin=0, vmax=1, origin="lower", extent=extent)
    else:
        image = axes.imshow(
            fields.values[source].real.T,
            "RdBu_r",
            vmin=-1.6,
            vmax=1.6,
            origin="lower",
            extent=extent,
        )
    for mask in (fields.object, fields.object | ~np.isnan(fields.fill)):
        axes.contour(
            np.kron(mask.T, np.ones((8, 8))), [0.5], colors=GREEN, linewidths=0.8, extent=extent
        )
    axes.set(xticks=[-1, 0, 1] if source is not None else [-0.5, 0, 0.5])
    axes.set(yticks=axes.get_xticks())
    return image


def cloaks(sweeps):
    figure = Figure(figsize=(11.5, 5.6), layout="constrained")
    grid = figure.subplots(2, 4, width_ratios=[1.5, 1, 1, 1])
    frequencies = 1 + 0.5 * np.sinh(np.linspace(-3, 3, 301)) / np.sinh(3)
    for row, (name, chi) in zip(grid, OBJECTS.items(), strict=True):
        design = design_of(sweeps["cloaks"], chi)
        problem = design.problem
        bare = problem.spectrum(0, frequencies)
        for kind, fill, colour in (("grey", design.grey, GREEN), ("binary", design.binary, RED)):
            row[0].semilogy(
                frequencies,
                problem.spectrum(fill, frequencies) / bare,
                color=colour,
                label=kind,
            )
        row[0].axhline(1, color=GREY, lw=0.8, ls=":")
        row[0].set(xlabel=r"$\omega/\omega_0$", ylabel=RATIO, title=f"{name} object")
        row[0].legend(loc="lower right")
        structure = show(row[1], problem.fields(design.grey, 0.1))
        show(row[2], problem.fields(0, 0.75), 0)
        field = show(row[3], problem.fields(design.grey, 0.75), 0)
        for axes, title in zip(row[1:], ("grey design", "bare", "cloaked"), strict=True):
            axes.set(title=title, xlabel=r"$x/\lambda_0$", ylabel=r"$y/\lambda_0$")
    figure.colorbar(structure, ax=grid[:, 1], label="fill", shrink=0.5)
    figure.colorbar(field, ax=grid[:, 3], label=r"Re $E_z$", shrink=0.5, extend="both")
    return figure


def direction_fields(sweeps, chi):
    angles = [0, 45, 90]
    one, two = (design_of(sweeps[name], chi) for name in ("bandwidth-pixel", "two-directions"))
    problem = lit_from(angles, chi, one.problem.resolution)
    figure = Figure(figsize=(7.6, 7.2), layout="constrained")
    grid = figure.subplots(3, 3, sharex=True, sharey=True)
    fills = {"bare": 0, "designed for 0°": one.grey, "designed for 0° and 90°": two.grey}
    for column, (name, fill) in zip(grid.T, fills.items(), strict=True):
        fields = problem.fields(fill, 0.75)
        ratios = problem.against_angle(fill, angles) / problem.against_angle(0, angles)
        for source, axes in enumerate(column):
            image = show(axes, fields, source)
            heading = f"{name}\n" if source == 0 else ""
            axes.set_title(f"{heading}lit at {angles[source]}°: ratio {ratios[source]:.2g}")
            axes.set(xlabel=r"$x/\lambda_0$", ylabel=r"$y/\lambda_0$")
            axes.label_outer()
    figure.colorbar(image, ax=grid, label=r"Re $E_z$", shrink=0.5, extend="both")
    return figure


def all_figures(sweeps):
    """Each figure's name, and the figure."""
    objects = {f"{name} object": chi for name, chi in OBJECTS.items()}
    bands = {rf"$\Delta\omega/\omega_0 = {name}$": value for name, value in BANDWIDTHS.items()}
    for name, key, cases, label, scale in (
        ("bandwidth", "object__chi", objects, BAND, "log"),
        ("loss", "object__chi", objects, r"Im $\chi$ of the cloak", "log"),
        ("radius", "bandwidth", bands, r"$R_\mathrm{des}/R_\mathrm{obj}$", "linear"),
    ):
        figure, row = bounds_and_designs(sweeps, name, key, cases, label, scale)
        yield name, legend_below(figure, row[0])
    for draw in (cloaks, rectangle, two_directions, averages, resolution):
        yield draw.__name__, draw(sweeps)
    for name, chi in OBJECTS.items():
        yield f"directions_{name}", direction_fields(sweeps, chi)
