import gzip

import numpy as np
import pytest
from beamforming import Beamforming
from helpers import Given, disk, random_qcqp, refusal, run_json, tiny

from qcqpbounds import InputError, Minimize, Projectors, Quadratic, bound, read_problem, write_sdpa

# Maximise 2 x y under x² = 1 and y² + slack = 4: the optimum is 4.
TEXT = "2\n2\n2 -1\n1.0 4.0\n0 1 1 2 1.0\n1 1 1 1 1.0\n2 1 2 2 1.0\n2 2 1 1 1.0\n"


@pytest.fixture
def written(tmp_path):
    def write(content):
        path = tmp_path / "problem.dat-s"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(TEXT.encode(), mtime=0),
        '"A title, with 3 numbers"\n* and a comment\n\n' + TEXT.rstrip(),
        "2 = mDIM\n2 =nBLOCK\n(2, -1) = bLOCKsTRUCT\n{+1.0,+4.0}\n" + TEXT.split("4.0\n")[1],
        "2 constraints\n2 blocks\n" + TEXT[4:].replace("1.0 4.0", "1.0\n4.0"),
        "2 - constraints\n2 (2 blocks)\n2 -1 : their sizes\n" + TEXT[9:],
        TEXT.replace(" ", ",").replace("4.0", "0.4D+01"),
        TEXT.replace(" ", "\t").replace("0\t1\t1\t2", "0\t1\t2\t1"),
        TEXT + "0 1 2 1 1.0  # the other triangle\n",
    ],
)
def test_ways_of_writing_one_problem(written, content):
    answer = run_json("bound", written(content))
    assert answer["bound"] == pytest.approx(4, rel=1e-4)
    assert (answer["sense"], answer["unknowns"]) == ("max", 2)


def test_a_diagonal_block_in_the_objective(written):
    # With 3 * slack added, the optimum 2 y + 3 (4 - y²) is at y = 1/3.
    assert run_json("bound", written(TEXT + "0 2 1 1 3"))["bound"] == pytest.approx(
        12 + 1 / 3, rel=1e-4
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT.replace("1.0", "1,0"), "decimal comma"),
        (TEXT + "0 1 1 2 3.0", "line 9: the entry was given before"),
        (TEXT + "0 1 3 3 1.0", "outside its block"),
        (TEXT + "3 1 1 1 1.0", "matrix number"),
        (TEXT + "0 1 1 1 nan", "not a finite number"),
        (TEXT + "0 1 1", "found 3 numbers"),
        (TEXT[:30], "line|cut short"),
        (TEXT[: TEXT.index("2 1 2 2")], "cut short"),
        ("", "ends before"),
        ("1\n1\n999999999\n1\n1 1 1 1 1", "limit"),
    ],
)
def test_faults_are_named(written, content, cause):
    with pytest.raises(InputError, match=cause):
        read_problem(written(content))


@pytest.mark.parametrize(
    "problem",
    [
        disk(4),
        disk(6, bandwidth=1e-3, constraints=2),
        disk(4, fill="grey"),
        tiny(0, 4, fill="grey", angles=[0, 70]),
        Beamforming(),
        *(random_qcqp(seed)[0] for seed in range(4)),
    ],
)
def test_an_exported_problem_reads_back_to_the_same_bound(tmp_path, problem):
    write_sdpa(problem, tmp_path / "out.dat-s")
    original, copy = bound(problem), bound(read_problem(tmp_path / "out.dat-s"))
    assert (copy.status, copy.sense) == ("optimal", original.sense)
    assert copy.value == pytest.approx(original.value, rel=1e-4)


def test_export_destroys_nothing(written, tmp_path):
    (tmp_path / "other.dat-s").write_text("mine")
    assert "already holds" in refusal("export", written(TEXT), tmp_path / "other.dat-s")
    assert (tmp_path / "other.dat-s").read_text() == "mine"


def test_fuzzed_files_are_solved_or_refused(written):
    random, outcomes = np.random.default_rng(0), set()
    pieces = [*"0123-.,{\n e", "1e300", "1e-300", "9" * 25, "inf", "x", "\0"]
    for _ in range(400):
        text = TEXT
        for place in random.integers(0, len(text), random.integers(1, 3)):
            text = text[:place] + random.choice(pieces) + text[place + random.integers(0, 3) :]
        try:
            outcomes.add(bound(read_problem(written(text))).status)
        except InputError:
            outcomes.add("refused")
    assert {"refused", "optimal"} <= outcomes


def test_several_semidefinite_blocks(written):
    # The largest eigenvalues of [[0, 1], [1, 0]] and of diag(1, 2), under traces of 3 and 5.
    text = "2\n2\n2 2\n3 5\n0 1 1 2 1\n0 2 1 1 1\n0 2 2 2 2\n"
    text += "".join(f"{n} {n} {i} {i} 1\n" for n in (1, 2) for i in (1, 2))
    assert run_json("bound", written(text))["bound"] == pytest.approx(13, rel=1e-4)


def test_an_export_has_no_constraint_without_entries(tmp_path):
    def rules(x):
        return [Projectors(x - 1, x + 1, "each"), Projectors(x, x, part="imag")]

    write_sdpa(Given(2, Minimize(Quadratic(linear=[1, 2])), rules, complex), tmp_path / "out.dat-s")
    lines = [
        line for line in (tmp_path / "out.dat-s").read_text().splitlines() if line[0] not in '"*'
    ]
    assert (
        {int(line.split()[0]) for line in lines[4:]}
        == set(range(int(lines[0]) + 1))
        == set(range(6))
    )
