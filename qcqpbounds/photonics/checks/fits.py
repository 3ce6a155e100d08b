"""The passive poles that stand for measured materials over a band."""

from collections.abc import Iterator, Sequence

from ..geometry.background import Layer
from ..geometry.body import Body
from ..materials import Measured, Wavelength
from ..materials.evaluation import isotropic_parts
from ..materials.fitting import PoleFit
from .verdict import TRUSTED_ERROR

Fits = Sequence[tuple[Measured, PoleFit]]


def pole_fits(
    bodies: Sequence[Body | Layer], frequencies: Sequence[complex], centre: Wavelength
) -> Fits:
    """Each measured material that a bandwidth needs as poles, with its least accurate fit."""
    if not frequencies[0].imag:
        return []
    parts = (part for body in bodies for part in isotropic_parts(body.chi))
    return [
        (material, max((material.fit(own, centre) for own in frequencies), key=lambda f: f.error))
        for material in dict.fromkeys(part for part in parts if isinstance(part, Measured))
    ]


def fit_warnings(fits: Fits) -> Iterator[str]:
    """What to say of the fits that miss their data."""
    for material, fit in fits:
        if fit.error > TRUSTED_ERROR:
            yield (
                f"The passive poles miss the data of {material.name} by {percent(fit.error)} over "
                "this band. Its n and k may be noisy or inconsistent: try other data, or a "
                "narrower band."
            )


def percent(error: float) -> str:
    """An error, to two digits."""
    if error < 1e-4:
        return "under 0.01%"
    return f"{error:.0%}" if error >= 0.1 else f"{100 * error:.2g}%"
