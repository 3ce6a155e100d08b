import numpy as np
import pytest

from qcqpbounds import InputError, bound, read_problem

MIXED = """sample
QGQ
maximize
3 # number of variables
2 # number of constraints
2 # number of quadratic terms in objective
1 1 -2.0
3 2 3.0
1.0 # default value for linear coefficients in objective
1 # number of non-default linear coefficients in objective
1 2.5
7.0 # objective constant
1 # number of quadratic terms in all constraints
1 2 1 4.0
3 # number of linear terms in all constraints
1 3 1.0
2 2 1.0
2 3 1.0
1.79769313486232E+308 # value for infinity
-1.79769313486232E+308 # default left-hand-side value
1 # number of non-default left-hand-sides
2 1.0
3.0 # default right-hand-side value
0 # number of non-default right-hand-sides
0.0 # default variable lower bound value
0 # number of non-default variable lower bounds
4.0 # default variable upper bound value
0 # number of non-default variable upper bounds
0 # default variable type
2 # number of non-default variable types
2 1
3 2
0.0 # default variable primal value in starting point
0 # number of non-default variable primal values in starting point
0.0 # default constraint dual value in starting point
0 # number of non-default constraint dual values in starting point
0.0 # default variable bound dual value in starting point
0 # number of non-default variable bound dual values in starting point
1 # number of non-default variable names
2 count
0 # number of non-default constraint names
"""


def read(tmp_path, text):
    (path := tmp_path / "sample.qplib").write_text(text)
    return read_problem(path)


def test_every_section_is_read(tmp_path):
    x, n, b = np.meshgrid(np.linspace(0, 4, 401), range(5), range(2))
    feasible = (2 * x * n + b <= 3) & (n + b >= 1) & (n + b <= 3)
    best = (-(x**2) + 1.5 * n * b + 2.5 * x + n + b + 7)[feasible].max()
    result = bound(read(tmp_path, MIXED), tighten=True)
    assert result.point.value == pytest.approx(best) and result.value >= best
    assert list(result.values) == ["x1", "count", "x3"]


def test_binary_problems_have_no_limits_section(tmp_path):
    text = "cut|QBN|minimize|2|1|2 1 -6|1|0|0|1e30|0|0|0|0|0".replace("|", "\n")
    assert bound(read(tmp_path, text), tighten=True).point.value == -1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("QGQ", "QXQ", "not a type"),
        ("3 2 3.0", "4 2 3.0", "line 8: an index"),
        ("3 2 3.0", "3 2 3,0", "not a number"),
        ("2 # number of quadratic", "1 # number of quadratic", "expected the default"),
        ("3 2\n", "3 5\n", "type must be"),
        ("2 count", "2 x1", "same name"),
        (MIXED[MIXED.index("0 # default variable type") :], "", "cut short"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, MIXED.replace(old, new))
