"""Optimal dual values computed independently, to a relative gap of 1e-6."""

import pytest
from helpers import DIELECTRIC, METAL, PROBLEMS, disk, rectangle
from helpers import unchecked_bound as bound

from qcqpbounds import read_problem

TRUE, PAPER = "lorentzian", "complex-frequency"
DISKS_AT_12 = [
    (DIELECTRIC, 0, TRUE, 0, "global", 1.047878, 4.22676e-05),
    (DIELECTRIC, 0.001, TRUE, 0, "global", 1.047437, -0.00630549),
    (DIELECTRIC, 0.001, PAPER, 0, "global", 1.049437, 0.00350189),
    (DIELECTRIC, 0, TRUE, 0, 3, 1.047878, 0.000301379),
    (DIELECTRIC, 0.001, TRUE, 0, 3, 1.047437, 0.00145514),
    (DIELECTRIC, 0.001, PAPER, 0, 3, 1.049437, 0.00619642),
    (DIELECTRIC, 0, TRUE, 0, "pixel", 1.047878, 0.000815913),
    (DIELECTRIC, 0.001, TRUE, 0, "pixel", 1.047437, 0.00719628),
    (DIELECTRIC, 0.001, PAPER, 0, "pixel", 1.049437, 0.0125735),
    (METAL, 0, TRUE, 0, "global", 0.5137763, 9.66618e-05),
    (METAL, 0.001, TRUE, 0, "global", 0.5139568, -0.0128421),
    (METAL, 0.001, PAPER, 0, "global", 0.5146712, 0.00736366),
    (METAL, 0, TRUE, 0, 3, 0.5137763, 0.00104242),
    (METAL, 0.001, TRUE, 0, 3, 0.5139568, 0.00663644),
    (METAL, 0.001, PAPER, 0, 3, 0.5146712, 0.0163334),
    (METAL, 0, TRUE, 0, "pixel", 0.5137763, 0.00430485),
    (METAL, 0.001, TRUE, 0, "pixel", 0.5139568, 0.0311444),
    (METAL, 0.001, PAPER, 0, "pixel", 0.5146712, 0.0452408),
    (DIELECTRIC, 0, TRUE, 30, "pixel", 1.00811, 0.000846495),
]


def assert_reproduces(problem, expected):
    result = bound(problem)
    assert result.status == "optimal"
    assert result.verify()
    assert result.value == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(
    ("chi", "bandwidth", "average", "angle", "constraints", "bare", "expected"), DISKS_AT_12
)
def test_disks(chi, bandwidth, average, angle, constraints, bare, expected):
    problem = disk(
        12, chi, bandwidth=bandwidth, average=average, angles=[angle], constraints=constraints
    )
    assert problem.size == 224
    assert problem.bare == pytest.approx(bare, rel=2e-5)
    assert_reproduces(problem, expected)


@pytest.mark.parametrize(
    ("average", "constraints", "cross", "expected"),
    [
        (PAPER, "global", False, 0.00898959),
        (PAPER, "global", True, 0.00905345),
        (PAPER, "pixel", False, 0.0215462),
        (PAPER, "pixel", True, 0.0305008),
        (TRUE, "pixel", True, 0.0212377),
    ],
)
def test_the_rectangle_under_two_angles(average, constraints, cross, expected):
    options = {"average": average, "constraints": constraints, "cross": cross}
    assert_reproduces(rectangle(bandwidth=1e-3, angles=[0, 90], **options), expected)


@pytest.mark.parametrize(
    ("resolution", "chi", "expected"),
    [(20, DIELECTRIC, 3.00668e-5), (20, METAL, 9.78242e-5), (40, DIELECTRIC, 3.17406e-5)],
)
def test_global_constraints_on_finer_grids(resolution, chi, expected):
    assert_reproduces(disk(resolution, chi, constraints="global"), expected)


@pytest.mark.parametrize(
    ("loss", "expected"), [(1e-5, 1.89649e-5), (1e-6, 2.49779e-6), (1e-8, 1.8131e-7)]
)
def test_low_loss(loss, expected):
    assert_reproduces(disk(cloak=5 + 1j * loss), expected)


@pytest.mark.parametrize(("constraints", "expected"), [("global", 1.990597), ("pixel", 1.532240)])
def test_emitted_power(constraints, expected):
    problem = read_problem(PROBLEMS / "ldos.toml", {"bound.constraints": constraints})
    assert problem.bare == pytest.approx(0.7878299, rel=1e-6)
    assert_reproduces(problem, expected)
