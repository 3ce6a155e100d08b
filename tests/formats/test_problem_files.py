import re

import numpy as np
import pytest
from helpers import PROBLEMS, SMALL, disk, refusal, run, run_json
from PIL import Image

from qcqpbounds import InputError, read_problem
from qcqpbounds.formats.inputs import open_source
from qcqpbounds.storage.records import identity

TEXT = SMALL.read_text("utf-8")
CLEAN = identity(disk(4, bandwidth=1e-3))


@pytest.fixture
def written(tmp_path):
    def write(content):
        path = tmp_path / "problem.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(written, encoding, ending):
    text = f"# 1.55 µm\n{TEXT}".replace("\n", ending)
    assert identity(read_problem(written(text.encode(encoding)))) == CLEAN


@pytest.mark.parametrize(
    "chi",
    [
        '"4+0.001i"',
        '"4 + 1e-3j"',
        "[4, 0.001]",
        "[4, .001]",
        "4+0.001i",
        "4 + 1E-3 J  # lossy",
        '"(4+0.001j)"',
        '"4 + i0.001"',
        '"4+0.001*1j"',
        '"4+1e-3im"',
        "“4+1e−3j”",
    ],
)
def test_spellings_of_a_complex_number(written, chi):
    assert identity(read_problem(written(TEXT.replace('"4+1e-3j"', chi)))) == CLEAN


@pytest.mark.parametrize(
    "rewrite",
    [
        str.upper,
        str.title,
        lambda text: text.replace('"', ""),
        lambda text: text.replace(" ", "\u00a0"),
        lambda text: text.replace("0.25", ".25").replace("[0]", "0").replace("= 4\n", '= "4"\n'),
        lambda text: (
            text.replace("[object]", "[[object]]").replace("disk", " Disc ") + "centre = [0, 0]"
        ),
        lambda text: text.replace('chi = "4+', 'permittivity = "5+') + "[bound]\ncross = True",
    ],
)
def test_other_ways_of_typing(written, rewrite):
    assert identity(read_problem(written(rewrite(TEXT)))) == CLEAN


def test_materials():
    def bare(key, value):
        return read_problem(SMALL, {f"object.{key}": value}).bare

    assert (
        bare("chi", 3)
        == bare("permittivity", 4)
        == bare("index", 2)
        == disk(4, 3, bandwidth=1e-3).bare
    )
    rates = {"plasma": 2, "damping": 0.3}
    assert bare("drude", rates) == bare("lorentz", {**rates, "resonance": 0}) != bare("chi", 3)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("bandwidth =", "bandwith =", "unknown key 'bandwith'; did you mean 'bandwidth'"),
        ("radius = 0.25", "raduis = 0.25", "object: unknown key 'raduis'; did you mean 'radius'"),
        ("[design]", "[desing]", "did you mean 'design'"),
        ("radius = 0.75", "radius = 0.75\nangles = [3]", "belongs at the top"),
        ("radius = 0.75", "radius = 0.75\nsize = [1, 1]", "takes radius, center, not size"),
        ("radius = 0.75", "radius = 0.75\nRadius = 1", "twice"),
        ("radius = 0.75", "", "needs radius"),
        ("resolution = 4", "", "resolution is missing"),
        ("resolution = 4", "resolution = 4\nsource = [0, 0]", "does not apply"),
        ("0.25", "0,25", "decimal comma"),
        ('"4+1e-3j"', '"4+0,001j"', "decimal comma"),
        ('"4+1e-3j"', "[4, 0,001]", "line|decimal comma"),
        ('"4+1e-3j"', "[4,5, 0,1]", "decimal comma"),
        ('"5+1e-3j"', '"5-1e-3j"', "gain.*other convention"),
        ('chi = "5+1e-3j"', 'index = "2-1e-3j"', "index is.*gain"),
        ('chi = "5+1e-3j"', "chi = 5\nindex = 2", "found chi and index"),
        ('"4+1e-3j"', "0", "no extinction"),
        ("0.75", "0.1", "design region is empty"),
        ("= 1e-3", "= -1e-3", "bandwidth is negative"),
        ("= 1e-3", "= nan", "finite"),
        ("= 4\n", "= 400\n", "GB of memory.*would fit"),
        ("= 4\n", "= 1e300\n", "pixels across"),
        ('"lorentzian"', '"lorenzian"', "did you mean 'lorentzian'"),
        ("[0]", "[" * 5000, "nested"),
    ],
)
def test_a_fault_gets_one_line_that_names_it(written, old, new, cause):
    assert old in TEXT
    assert re.search(cause, refusal("bound", written(TEXT.replace(old, new))))


def test_files_that_are_not_problem_files(written, tmp_path):
    assert "No such file" in refusal("bound", tmp_path / "absent.toml")
    assert "cannot read" in refusal("bound", tmp_path)
    assert "is empty" in refusal("bound", written(""))
    assert "not a text file" in refusal("bound", written(b"\x89PNG" + bytes(range(256))))
    assert "limit of 4 MiB" in refusal("bound", written("#" * 5_000_000))


def test_set_overrides_and_counts_objects_from_one(written):
    two = TEXT.replace(
        "[object]",
        '[[object]]\nshape = "disk"\nradius = 0.2\ncenter = [0.4, 0]\nchi = 1\n[[object]]',
    )
    job = open_source(
        str(written(two)), ["Object.2.index=2", "resolution = 8", "bound.tolerance=1e-3"]
    ).job()
    assert [body.chi for body in job.problem.objects] == [1, 3]
    assert (job.problem.resolution, job.solver) == (8, {"tolerance": 1e-3})
    assert "from 1 to 2" in refusal("bound", written(two), "--set", "object.radius=1")
    assert "decimal comma" in refusal("bound", SMALL, "--set", "bandwidth=0,1")


@pytest.mark.parametrize(
    "form", ["bool.npy", "float.npy", "L.png", "1.bmp", "RGBA.png", "I;16.png", "P.gif"]
)
def test_masks(written, tmp_path, form):
    cells = np.array([[1, 1, 0], [0, 1, 0]], bool)
    mode, path = form.split(".")[0], tmp_path / f"mask.{form.split('.')[1]}"
    if form.endswith("npy"):
        np.save(path, cells.astype(mode))
    elif mode == "RGBA":
        Image.fromarray(np.uint8(cells[..., None] * [0, 0, 0, 255])).save(path)
    elif mode == "I;16":
        Image.fromarray(np.uint16(np.where(cells, 900, 60000))).save(path)
    else:
        Image.fromarray(np.uint8(255 * ~cells)).convert(mode).save(path)
    text = f'kind = "extinction"\nresolution = 4\n[design]\nshape = "mask"\nfile = "{path.name}"\n'
    problem = read_problem(written(text + "size = [0.75, 0.5]\ncenter = [0.375, 0.25]\nchi = 1"))
    assert np.array_equal(problem.positions * 4 - 0.5, [[0, 1], [1, 0], [1, 1]])


def test_a_pickled_mask_is_never_opened(written, tmp_path):
    np.save(tmp_path / "mask.npy", np.array([[{}]], object))
    text = TEXT.replace('"disk"\nradius = 0.75', '"mask"\nfile = "mask.npy"\nsize = [1, 1]')
    assert "not a .npy file of numbers" in refusal("bound", written(text))


@pytest.mark.parametrize("kind", ["cloaking", "absorption", "extinction", "scattering", "LDOS"])
def test_every_template_runs(written, kind):
    answer = run_json("bound", written(run("new", kind).stdout), "--set", "resolution=10")
    assert (answer["status"], answer["sense"]) == (
        "optimal",
        "min" if kind == "cloaking" else "max",
    )


@pytest.mark.parametrize("path", sorted(PROBLEMS.glob("paper/*.toml")), ids=lambda path: path.stem)
def test_the_papers_files_open_at_every_value(path):
    source = open_source(str(path))
    assert all(
        source.job(**{key: v}).problem.size for key, values in source.axes.items() for v in values
    )


def test_fuzzed_files_are_read_or_refused(written):
    random, outcomes = np.random.default_rng(0), set()
    pieces = [
        *'[]{}=,."#-\n',
        "1e999",
        "nan",
        "-0",
        "true",
        "[[1]]",
        "{a=1}",
        "1979-05-27",
        "9" * 30,
        "j",
        "é",
    ]
    for _ in range(600):
        text = TEXT[TEXT.index("kind") :]
        for place in random.integers(0, len(text), random.integers(1, 4)):
            text = text[:place] + random.choice(pieces) + text[place + random.integers(0, 6) :]
        try:
            outcomes.add(read_problem(written(text)).size > 0)
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}
