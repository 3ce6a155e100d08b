import numpy as np
import pytest

from qcqpbounds import InputError
from qcqpbounds.photonics.materials import (
    DispersionWarning,
    Drude,
    Lorentz,
    Measured,
    Wavelength,
    as_material,
    as_wavelength,
    susceptibility,
    susceptibility_tensor,
    warn_if_dispersive,
)

NM_EV = 1239.841984
METAL = Drude("9 eV", "70 meV", background=4) + Lorentz("3 eV", "2.9 eV", "0.8 eV", strength=1.5)
NARROW_LINE = Lorentz("0.3 eV", "1.5 eV", "0.01 eV", background=2.2)
GLASS = Lorentz("12 eV", "11 eV", 0) + Lorentz("0.12 eV", "0.125 eV", 0)


def tabulated(model, shortest=300, longest=2500, rows=2000):
    wavelengths = np.geomspace(shortest, longest, rows)
    index = [np.sqrt(1 + model(1, Wavelength(w, "nm")) + 0j) for w in wavelengths]
    return Measured.from_table(wavelengths, index, "nm")


@pytest.mark.parametrize(
    "text",
    ["1550 nm", "1550NM", "1.55 um", "1.55 µm", "1.55μm", "1.55 microns", "1.55e-6 m", "15500 Å"],
)
def test_spellings_of_a_wavelength(text):
    assert as_wavelength(text).micrometres == 1.55


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,55 um", "decimal comma"),
        ("3 miles", "unknown unit"),
        ("0.8 eV", "1.5498 µm"),
        ("0 nm", "positive"),
    ],
)
def test_bad_wavelengths(text, cause):
    with pytest.raises(InputError, match=cause):
        as_wavelength(text)


@pytest.mark.parametrize("nanometres", [500, 1550])
def test_poles_in_electronvolts_follow_the_textbook_sum(nanometres):
    energy = NM_EV / nanometres
    expected = 4 - 81 / (energy**2 + 0.07j * energy) + 13.5 / (2.9**2 - energy**2 - 0.8j * energy)
    assert 1 + METAL(1, f"{nanometres} nm") == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("rate", ["299.792458 THz", "1.883651567e15 rad/s", "1e4 cm-1", "1000 nm"])
def test_every_unit_of_a_rate(rate):
    assert Drude(rate, 0)(1, "2 um") == pytest.approx(-4)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Drude("9 eV", 0.07), "damping has none"),
        (lambda: Drude("9 eV", "-1 meV"), "gain"),
        (lambda: METAL(1), "wavelength needs a unit"),
        (lambda: Drude(1, 1, 2) + Lorentz(1, 1, 1, 3), "background"),
        (lambda: as_material(chi=1, index=2), "found chi and index"),
        (lambda: as_material(material="gold"), "read_material"),
        (lambda: as_material(material=2.0), "chi, permittivity or index"),
        (lambda: as_material(chi=[[1, 1, 0], [0, 1, 0], [0, 0, 1]]), "symmetric"),
        (
            lambda: susceptibility_tensor(
                as_material([[1, 1j, 0], [1j, 1, 0], [0, 0, 1]]), 1, "it"
            ),
            "gain",
        ),
        (
            lambda: tabulated(GLASS, rows=9)(1, "2.6 um"),
            "from 0.3 µm to 2.5 µm, and 2.6 µm is outside",
        ),
        (lambda: tabulated(GLASS, rows=9)(1 + 0.1j, "2400 nm"), "bandwidth below 0.04"),
        (
            lambda: Measured.from_table([1, 2], [2 - 1j, 2 - 1j], "um")(1, "1 um"),
            "other convention",
        ),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize(
    ("model", "bandwidth"),
    [(METAL, 0.1), (METAL, 1e-6), (METAL, 1e-20), (NARROW_LINE, 0.01), (GLASS, 1e-3)],
)
def test_the_fit_recovers_a_causal_material_at_the_complex_frequency(model, bandwidth):
    frequency, table = 1 + 1j * bandwidth, tabulated(model)
    found, exact = table(frequency, "800 nm"), model(frequency, "800 nm")
    assert found == pytest.approx(exact, rel=1e-3)
    assert (frequency * found).imag == pytest.approx((frequency * exact).imag, rel=5e-3)
    assert table.fit(frequency, "800 nm").error < 2e-3


def test_noisy_data_get_a_passive_fit_and_their_true_error():
    random, wavelengths = np.random.default_rng(0), np.linspace(0.5, 2, 200)
    index = 1.5 + 0.1 * random.normal(size=200) + 0.02j * random.random(200)
    table = Measured.from_table(wavelengths, index, "um")
    fit = table.fit(1 + 0.05j, "1 um")
    upper_half_plane = random.uniform(-5, 5, 200) + 1j * random.exponential(0.1, 200)
    assert all((w * fit.model(w)).imag >= 0 for w in upper_half_plane)
    window = 1 + 0.05 * np.tan(np.pi * (np.arange(1000) / 1000 - 0.4995))
    inside = window[(window > 0.5) & (window < 2)]
    misses = [abs(fit.model(w) - table(w, "1 um")) / abs(1 + table(w, "1 um")) for w in inside]
    assert fit.error == pytest.approx(np.sqrt(np.mean(np.square(misses))), rel=0.05)
    assert table.coverage(fit) == pytest.approx(len(inside) / 1000, abs=2e-3)


def test_a_function_gets_a_real_frequency_without_a_bandwidth():
    glass = as_material(index=lambda frequency: np.interp(frequency, [0, 2], [1, 3]))
    assert susceptibility(glass, 1 + 0j, "it") == 3


def test_a_tensor_three_ways():
    ways = {"chi": np.diag([0, 3, 8]), "permittivity": np.diag([1, 4, 9]), "index": (1, 2, 3)}
    for quantity, value in ways.items():
        tensor = susceptibility_tensor(as_material(**{quantity: value}), 1, "it")
        assert np.array_equal(tensor, np.diag([0, 3, 8]))


def test_only_a_constant_metal_over_a_band_warns():
    for material, bandwidth in [(-4 + 1j, 0), (4, 0.1), (METAL, 0.1), ("pec", 0.1)]:
        warn_if_dispersive(material, bandwidth, "it")
    with pytest.warns(DispersionWarning, match="Drude"):
        warn_if_dispersive(-4 + 1j, 0.1, "it")
