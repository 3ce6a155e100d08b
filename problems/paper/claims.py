"""The measurements that test each claim of the paper."""

import numpy as np
from curves import BANDWIDTHS, DESIGNS, LIGHTING, OBJECTS, curve

from qcqpbounds.model.digits import safe_digits


def slope(x, y, low, high):
    """The exponent of a power law fitted between two values of `x`."""
    inside = (x >= 0.999 * low) & (x <= 1.001 * high)
    return f"{np.polyfit(np.log(x[inside]), np.log(y[inside]), 1)[0]:.2f}"


def span(values):
    return f"{np.min(values):.3g} to {np.max(values):.3g}"


def measurements(sweeps, responses):
    """Lines of text."""
    for suffix, kind in (("", "global"), ("-pixel", "pixel"), ("-tight", "tightened")):
        for name, chi in OBJECTS.items():
            band, loss = (
                curve(sweeps[key + suffix], object__chi=chi) for key in ("bandwidth", "loss")
            )
            yield f"{kind}, {name}: slope in bandwidth {slope(*band, 1e-4, 1e-2)} (1e-4 to 1e-2)"
            yield f"{kind}, {name}: slope in bandwidth {slope(*band, 1e-7, 1e-6)} (1e-7 to 1e-6)"
            yield f"{kind}, {name}: slope in loss {slope(*loss, 1e-6, 1e-2)} (1e-6 to 1e-2)"
            if "lorentzian" + suffix in sweeps:
                true = curve(sweeps["lorentzian" + suffix], object__chi=chi)[1] / band[1]
                yield f"{kind}, {name}: Lorentzian over complex-frequency {np.round(true, 2)}"
        for bandwidth in BANDWIDTHS.values():
            x, y = curve(sweeps["radius" + suffix], bandwidth=bandwidth)
            where = f"{kind}, bandwidth {bandwidth:g}"
            yield f"{where}: slope in thickness {slope(x - 1, y, 1, 2)} (radius ratio 2 to 3)"
            yield f"{where}: radius ratio 2 over radius ratio 3 {np.interp(2, x, y) / y[-1]:.3g}"
        if "no-cross" + suffix not in sweeps:
            continue
        crossed = curve(sweeps["rectangle" + suffix], angles=LIGHTING["both ways"])[1]
        uncrossed = curve(sweeps["no-cross" + suffix])[1]
        yield f"{kind}: cross constraints tighten by {span(crossed / uncrossed)}"
    for name, designs in DESIGNS.items():
        loose = {str(point.values): point.bound for point in sweeps[name].points}
        points = sweeps[designs].points
        over_global = np.array([point.grey / loose[str(point.values)] for point in points])
        within = f"{np.sum(over_global <= 10)} of {len(points)} within 10"
        yield f"{name}: grey design over global bound {span(over_global)}, {within}"
        tight = {str(point.values): point.bound for point in sweeps[f"{name}-tight"].points}
        for kind in ("grey", "refined"):
            ratios = [getattr(point, kind) / tight[str(point.values)] for point in points]
            yield f"{name}: {kind} over tightened {span(ratios)}, median {np.median(ratios):.3g}"
        gains = [tight[str(p.values)] / p.bound for p in sweeps[f"{name}-pixel"].points]
        yield f"{name}: tightened over pixel bound {span(gains)}, median {np.median(gains):.3g}"
        tightening = [p.bound / loose[str(p.values)] for p in sweeps[f"{name}-pixel"].points]
        yield f"{name}: pixel over global bound {span(tightening)}"
    for name, response in responses.items():
        total, worst = response["total"], response["binary"].max()
        yield f"{name}: from 0.5 to 1.5, binary cloak over bare {total:.3g}, at worst {worst:.3g}"
    for name, sweep in sweeps.items():
        errors = [point.bound_error or 0.0 for point in sweep.points]
        warned = sum(bool(point.warning) for point in sweep.points)
        yield f"{name}: bound_error up to {max(errors):.1%}, {warned} of {len(sweep.points)} warn"
    for kind in ("global", "pixel"):
        x, y = curve(sweeps["resolution-any"], bound__constraints=kind)
        values = (f"{a:g}: {safe_digits(b, 'min', 4)}" for a, b in zip(x, y, strict=True))
        yield f"{kind} against resolution, any structure: {', '.join(values)}"
    for model in ("resolved", "lattice"):
        for kind in ("global", "pixel"):
            x, y = curve(sweeps["resolution"], bound__constraints=kind, model=model)
            values = (f"{a:g}: {safe_digits(b, 'min', 4)}" for a, b in zip(x, y, strict=True))
            yield f"{kind} against resolution, {model} model: {', '.join(values)}"
