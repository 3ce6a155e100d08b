"""LP and MPS files, against the same problem in expressions."""

import gzip
import json

import numpy as np
import pytest
from declared import Declared
from helpers import run

from qcqpbounds import InputError, Maximize, bound, read_problem

pyscipopt = pytest.importorskip("pyscipopt")

GUROBI = r"""\ Model mix
\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  x[0,a] - 2 bin + 0.5 n + 3
   + [ - 2 x[0,a] ^2 + 6 x[0,a] * e1 - 4 e1 ^2 - n ^2 ] / 2
Subject To
 sum[0]: x[0,a] + e1 + e1 - bin <= 2
 st: n - bin >= -1e-12
 ball: 1e-11 n + [ x[0,a] ^2 + e1 ^2 ] <= 9
Bounds
 -1 <= x[0,a] <= 4
 e1 free
 n <= 5
Binaries
 bin
Generals
 n
End
"""
CPLEX = r"""\ENCODING=ISO-8859-1
\Problem name: mix

MAXIMIZE
 obj: 3 + x - 2b + .5n - [ 2 x ^ 2 + -6 x*y + 4 y ^ 2
      + n * n ]/2
st
 c1: x + 2 y - b + 1 =< 3
 n - b >
   -1e-12
 q1: -1e-11 n - [ x^2 + y^2 ] >= -9
bounds
 x >= -1
 x <= 4
 -infinity <= y <= +Inf
 0 <= n <= 5
binary b
general
 n
semi-continuous
end
"""
MPS = """* A comment
NAME          mix
OBJSENSE
    MAX
ROWS
 N  profit
 L  the sum
 G  order
 L  ball
COLUMNS
    x one     profit             1.0   the sum            1.0
    MARKER    'MARKER'                 'INTORG'
    b         profit            -2.0   the sum           -1.0
    b         order             -1.0
    n         profit             0.5   order              1.0
    n         ball             1D-11
    MARKER    'MARKER'                 'INTEND'
    y         the sum            2.0
RHS
              profit            -3.0   the sum            2.0
              order           -1e-12   ball               9.0
BOUNDS
 LO BND       x one             -1.0
 UP BND       x one              4.0
 UP BND       n                  5.0
 FR BND       y
QUADOBJ
    x one     x one             -2.0
    x one     y                  3.0
    y         y                 -4.0
    n         n                 -1.0
QCMATRIX   ball
    x one     x one              1.0
    y         y                  1.0
ENDATA
"""


def mix(variable):
    x, b = variable("x", lower=-1, upper=4), variable("b", binary=True)
    n, y = variable("n", integer=True, lower=0, upper=5), variable("y")
    goal = Maximize(3 + x - 2 * b + n / 2 - x * x + 3 * x * y - 2 * y * y - n * n / 2)
    return goal, [x + 2 * y - b <= 2, n - b >= -1e-12, 1e-11 * n + x * x + y * y <= 9]


def read(tmp_path, text, name="mix.lp"):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_problem(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("gurobi.lp", GUROBI),
        ("cplex.lp", CPLEX),
        ("fixed.mps", MPS),
        (
            "free.MPS.gz",
            gzip.compress(MPS.replace("x one", "x[1]").replace("the sum", "s").encode()),
        ),
        ("windows.lp.txt", GUROBI.replace("\n", "\r\n").encode("utf-16")),
    ],
    ids=["gurobi", "cplex", "fixed", "zipped", "windows"],
)
def test_each_dialect_states_the_same_problem(tmp_path, name, text):
    found, wanted = read(tmp_path, text, name), Declared(mix)
    x = np.array([0.3, 0.6, 1.7, -0.9])
    assert found.goal.function(x) == pytest.approx(wanted.goal.function(x), rel=1e-14)
    for own, rule in zip(found.named.values(), wanted.rules, strict=False):
        excess = own.sign * (own.function(x) - own.value)
        assert excess == pytest.approx(rule.excess(x[:, None]).item(), abs=1e-14)
    assert len(found.layout.relaxed_integers()) == 1
    value = bound(found, tolerance=1e-7).value
    assert value == pytest.approx(bound(wanted, tolerance=1e-7).value, rel=1e-6)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_files_that_scip_writes_keep_their_optimum(tmp_path, suffix):
    model = pyscipopt.Model()
    model.hideOutput()
    x, y = model.addVar("x", lb=-2, ub=3), model.addVar("y#1", "B")
    model.addCons(x * x + x * y <= 2, "curve")
    model.addCons((x + y <= 1.9) >= 0, "range")
    model.setObjective(3 * x + 2 * y + 7, "maximize")
    model.writeProblem(str(path := tmp_path / f"written.{suffix}"), verbose=False)
    model.optimize()
    answer = json.loads(run("bound", str(path), "--json").stdout)
    assert answer["achieved"] == pytest.approx(model.getObjVal(), rel=1e-6)
    assert answer["bound"] >= answer["achieved"]
    assert answer["values"] == pytest.approx({"x": 0.9, "y#1": 1})


@pytest.mark.parametrize(
    ("text", "old", "new", "cause"),
    [
        (GUROBI, "End", "", "cut short"),
        (GUROBI, "Maximize", "max: 3x;", "starts with Minimize"),
        (GUROBI, "Maximize", "Maximize multi-objectives", "several objectives"),
        (GUROBI, "<= 9", "/ 2 <= 9", "line 9: a division"),
        (GUROBI, "<= 9", "<= 9,5", "right-hand side"),
        (GUROBI, "<= 9", "<= n", "'n' is not a number"),
        (GUROBI, "+ e1 ^2", "+ e1 ^3", "power 3"),
        (GUROBI, "+ e1 ^2", "+ e1", "each term"),
        (GUROBI, "] / 2", "]", "followed by / 2"),
        (GUROBI, "n - bin", "n bin", "line 8: a sign is missing before 'bin'"),
        (GUROBI, "n <= 5", "n <= 5,5", "not a limit"),
        (GUROBI, "n <= 5", "n <= -5", "not given is 0"),
        (GUROBI, " st:", " st: bin = 1 ->", "indicator"),
        (GUROBI, "End", "SOS\n s: S1 :: n:1 e1:2\nEnd", "SOS"),
        (GUROBI, "End", "Semi-continuous\n n\nEnd", "semi-continuous"),
        (GUROBI, "End", "General Constraints\n g: n = ABS ( e1 )\nEnd", "general constraints"),
        (MPS, "ENDATA", "", "cut short"),
        (MPS, "b         order ", "b         ordre ", "no row 'ordre'"),
        (MPS, "FR BND       y", "FR BND       z", "no column 'z'"),
        (MPS, "   9.0", "   9,5", "decimal point"),
        (MPS, "UP BND       n", "UP OTHER     n", "second set"),
        (MPS, "UP BND       n", "SC BND       n", "semi-continuous"),
        (MPS, "QUADOBJ", "QMATRIX", "both triangles"),
        (MPS, "ENDATA", "INDICATORS\n IF order     b                    1\nENDATA", "indicator"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_would_be_misread_is_refused_with_its_cause(tmp_path, text, old, new, cause):
    assert old in text
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text.replace(old, new))


def column_with(tmp_path, *bounds):
    lines = ["NAME", "ROWS", " N goal", "COLUMNS", " m 'MARKER' 'INTORG'", " x goal 1", "BOUNDS"]
    text = "\n".join([*lines, *(f" {kind} b x {value}" for kind, value in bounds), "ENDATA"])
    own = read(tmp_path, text, "column.mps").layout.variables["x"]
    return own.lower[0], own.upper[0]


def test_the_order_of_an_integer_columns_bounds_does_not_matter(tmp_path):
    assert column_with(tmp_path) == (0, 1)
    assert column_with(tmp_path, ("LO", -1)) == (-1, np.inf)
    assert column_with(tmp_path, ("UP", 1), ("LO", -1), ("UP", 1)) == (-1, 1)
    assert column_with(tmp_path, ("UP", -2), ("MI", "")) == (-np.inf, -2)
    with pytest.raises(InputError, match="give each limit once"):
        column_with(tmp_path, ("UP", 1), ("UP", 3))


def test_a_tiny_coefficient_is_kept(tmp_path):
    row = read(tmp_path, GUROBI.replace("1e-11", "1e-30")).named["ball"]
    assert 1e-30 in row.function.linear
