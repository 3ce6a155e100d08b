import re

import pytest
from helpers import disk

from qcqpbounds import Sweep, SweepPoint, inverse_design
from qcqpbounds.plots.designs import design_figure
from qcqpbounds.plots.sweeps import sweep_figure


def table(tmp_path, sense="min", **axes):
    (key, values), (other, curves) = axes.items()
    points = [
        SweepPoint({key: value, other: curve}, "optimal", 0.1234567, sense=sense)
        for value in values
        for curve in curves
    ]
    return Sweep(tmp_path, points, unit="nm")


@pytest.mark.parametrize(("sense", "shown"), [("min", "0.123456"), ("max", "0.123457")])
def test_a_sweeps_table_rounds_bounds_to_the_safe_side(tmp_path, sense, shown):
    sweep = table(tmp_path, sense, a=[1], b=[2])
    assert shown in repr(sweep).split()
    assert f"<td>{shown}</td>" in sweep._repr_html_()


@pytest.mark.parametrize(
    ("key", "values", "label"),
    [
        ("design.radius", [1, 2, 3], "design region: radius (nm)"),
        ("wavelength", ["1.3 um", "1.4 um", "1.5 um"], "wavelength (µm)"),
    ],
)
def test_axes_have_names_and_units_and_curves_differ_in_their_dashes(tmp_path, key, values, label):
    (axes,) = sweep_figure(table(tmp_path, **{key: values, "seed": [0, 1]})).axes
    assert axes.get_xlabel() == label
    assert len({line.get_linestyle() for line in axes.lines}) == 2


def test_a_designs_picture_has_letters_and_shows_no_bound_above_the_proven_one():
    design = inverse_design(disk(6), evaluations=3)
    figure = design_figure(design)
    assert [axes.get_title("left")[:3] for axes in figure.axes[:6]] == [f"({c})" for c in "abcdef"]
    for text in (figure.get_suptitle(), repr(design)):
        shown = float(re.search(r"binary fills ([\d.e-]+)", text)[1])
        assert 0.99 * design.bound.value <= shown <= design.bound.value
