"""A passive sum of poles that follows measured data over a Lorentzian window.

Poles are added one at a time, each the candidate that lowers the error most (forward selection).
Their strengths follow from non-negative least squares, so the fit needs no starting guess, and the
model is passive and causal by its form.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ...model.arrays import Array
from .poles import Lorentz, PoleSum

_SAMPLES = 384
_REACH = 300  # half-widths from the centre; 0.2% of the window lies beyond
_NARROWEST = 1e-9  # in a narrower window, rounding would merge the samples
_CANDIDATE_EVERY = 8  # samples between resonances: a quarter of a half-width at the centre
_WIDTHS = (1.5, 5.0)  # of candidates, in their spacing: overlapping enough to sum to smooth loss
_BEYOND = np.geomspace(1e-3, 30, 16)  # relative distances of resonances outside the samples
_DRUDE_DAMPINGS = np.array([0, *np.geomspace(1e-3, 1e3, 13)])
_MOST_POLES, _MOST_STEPS = 24, 80  # more would follow the data's noise
_CLOSE_ENOUGH = 1e-5  # times the bandwidth, which is about the change in chi that the fit predicts
_LEAST_GAIN = 0.03  # a pole that removes less of the residual is not worth adding
_DEPENDENT = 1e-10  # a unit column this close to the basis is rounding
_DIGITS = 12  # kept of each parameter, so that the solver's rounding rarely shows


@dataclass(frozen=True)
class PoleFit:
    """The poles fitted about a wavelength in micrometres, with rates in units of its frequency.

    `error` is the root mean square, under the window, of the permittivity's relative error.
    """

    wavelength: float
    bandwidth: float
    model: PoleSum
    error: float


def window_share(bandwidth: float, lowest: float, highest: float) -> float:
    """The share of a Lorentzian window about 1 that lies between two frequencies."""
    return float(np.ptp(np.arctan(np.subtract([lowest, highest], 1) / bandwidth)) / np.pi)


def fit_poles(
    permittivity: Callable[[Array], Array],
    span: tuple[float, float],
    wavelength: float,
    bandwidth: float,
) -> PoleFit:
    """Fit a permittivity that is known over a span of wavelengths."""
    frequencies, weights = _quadrature(bandwidth, wavelength / span[1], wavelength / span[0])
    chi = permittivity(wavelength / frequencies) - 1
    weights = np.sqrt(weights) / np.maximum(np.abs(1 + chi), 1)

    def columns(poles: Array) -> Array:
        resonances, dampings = poles[:, None]
        omega = frequencies[:, None]
        return _stacked(weights[:, None] / (resonances**2 - omega**2 - 1j * dampings * omega))

    target, constant = _stacked(weights * chi), _stacked(weights[:, None])
    grid, poles = _candidates(frequencies), np.zeros((2, 0))
    for _ in range(_MOST_STEPS):
        basis = np.hstack([constant, columns(poles)])
        norms = np.linalg.norm(basis, axis=0)
        solution = nnls(basis / norms, target, maxiter=100 * len(norms))[0] / norms
        residual, strengths = target - basis @ solution, solution[1:]
        chosen, strengths = poles[:, strengths > 0], strengths[strengths > 0]
        error = np.linalg.norm(residual)
        if error < _CLOSE_ENOUGH * bandwidth or len(strengths) == _MOST_POLES:
            break
        offered = np.hstack([grid, _neighbours(chosen)])
        gains = _gains(basis[:, solution > 0], columns(offered), residual)
        if gains.max() < _LEAST_GAIN * error:
            break
        poles = np.hstack([chosen, offered[:, [gains.argmax()]]])
    model = [Lorentz(0.0, 0.0, 0.0, _rounded(1 + solution[0]))]
    model += [Lorentz(*map(_rounded, row)) for row in np.vstack([np.sqrt(strengths), chosen]).T]
    return PoleFit(wavelength, bandwidth, PoleSum(tuple(model)), float(f"{error:.3g}"))


def _quadrature(bandwidth: float, lowest: float, highest: float) -> tuple[Array, Array]:
    """Frequencies, dense at the centre and geometric in the tails, and the window's weights."""
    bandwidth = max(bandwidth, _NARROWEST)
    offsets = np.clip(np.subtract([lowest, highest], 1) / bandwidth, [-_REACH, 1], [-1, _REACH])
    first, last = np.arcsinh(offsets)
    nodes = first + (np.arange(_SAMPLES) + 0.5) / _SAMPLES * (last - first)
    weights = 1 / np.cosh(nodes)
    return 1 + bandwidth * np.sinh(nodes), weights / weights.sum()


def _candidates(frequencies: Array) -> Array:
    """Rows of resonances and dampings: lines among the samples, lines beyond them, Drude terms."""
    among = np.append(frequencies[:-1:_CANDIDATE_EVERY], frequencies[-1])
    beyond = np.concatenate([frequencies[0] / (1 + _BEYOND), frequencies[-1] * (1 + _BEYOND)])
    distances = np.abs(beyond - 1)
    families = [(among, width * np.gradient(among)) for width in _WIDTHS]
    families += [(beyond, 0 * distances), (beyond, distances)]
    families.append((0 * _DRUDE_DAMPINGS, _DRUDE_DAMPINGS))
    return np.hstack(families)


def _neighbours(poles: Array) -> Array:
    """Each pole made narrower, made broader, and shifted by a part of its width."""
    resonances, dampings = poles
    moved = [(np.abs(resonances + step * dampings), dampings) for step in (-0.2, 0.2)]
    resized = [(resonances, factor * dampings) for factor in (0.6, 1.4)]
    return np.hstack([*moved, *resized])


def _gains(basis: Array, offered: Array, residual: Array) -> Array:
    """How much of the residual each offered column would remove if it joined the basis."""
    orthonormal = np.linalg.qr(basis)[0]
    offered = offered / np.linalg.norm(offered, axis=0)
    fresh = offered - orthonormal @ (orthonormal.T @ offered)
    return np.asarray(residual @ fresh / np.maximum(np.linalg.norm(fresh, axis=0), _DEPENDENT))


def _stacked(values: Array) -> Array:
    return np.concatenate([values.real, values.imag])


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
