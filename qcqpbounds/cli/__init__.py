"""The command line. It loads the solvers only once a command runs."""

import contextlib
import functools
import json
import logging
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import __version__
from ..model.errors import InputError

app = typer.Typer(
    help="Certified bounds on quadratically constrained quadratic programs.",
    epilog="Exit status: 0 done; 1 no certified bound, a failed check or a disagreement; "
    "2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _log_the_plan(context: typer.Context, wanted: bool) -> bool:
    if wanted:
        logger, handler = logging.getLogger("qcqpbounds"), logging.StreamHandler()
        context.call_on_close(functools.partial(logger.setLevel, logger.level))
        context.call_on_close(functools.partial(logger.removeHandler, handler))
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    return wanted


File = Annotated[
    str,
    typer.Argument(help="A problem file, module.py:Class, or a .lp, .mps, .qplib or .dat-s file."),
]
Saved = Annotated[Path, typer.Argument(metavar="DIR", help="A folder written with --out.")]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a dotted key. Repeatable."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to save.")]
Limit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Then stop, and keep the best so far.")
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
Verbose = Annotated[
    bool,
    typer.Option(
        "--verbose", "-v", callback=_log_the_plan, help="Say what the solver does, and why."
    ),
]
Tighten = Annotated[
    bool, typer.Option("--tighten", help="Add implied constraints, for a tighter bound.")
]
NoCheck = Annotated[
    bool, typer.Option("--no-check", help="Do not estimate a photonic bound's error.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def _run(command: str, as_json: bool, *arguments: Any) -> None:
    from . import bounding, designing, evaluating

    commands = next(own for own in (bounding, evaluating, designing) if command in vars(own))
    try:
        # Users' own modules may print; standard output is kept for the answer.
        with contextlib.redirect_stdout(sys.stderr), _sigterm_as_ctrl_c():
            report = getattr(commands, command)(*arguments)
    except (InputError, MemoryError, KeyboardInterrupt) as error:
        message = " ".join(str(error).split()) or "interrupted"
        if isinstance(error, MemoryError):
            message = "the machine ran out of memory"
        print(f"error: {message}", file=sys.stderr)
        if as_json:
            print(json.dumps({"error": message}))
        raise typer.Exit(1 if isinstance(error, KeyboardInterrupt) else 2) from None
    for warning in report.data.get("warnings", ()) if as_json else ():  # the text holds its own
        print(f"warning: {warning}", file=sys.stderr)
    print(json.dumps(report.data, allow_nan=False) if as_json else report.text)
    raise typer.Exit(0 if report.success else 1)


@contextlib.contextmanager
def _sigterm_as_ctrl_c() -> Iterator[None]:
    """Schedulers send SIGTERM before they kill a job, which leaves time to save."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier or signal.SIG_DFL)


def _settings(sets: list[str] | None, tighten: bool, no_check: bool) -> list[str]:
    return [*(sets or []), *["bound.tighten=true"] * tighten, *["bound.check=false"] * no_check]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"qcqpbounds {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    pass


@app.command()
def bound(
    file: File,
    sets: Sets = None,
    out: Out = None,
    time_limit: Limit = None,
    tighten: Tighten = False,
    no_check: NoCheck = False,
    start: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Start from a like problem's saved bound.")
    ] = None,
    verbose: Verbose = False,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Compute a certified bound."""
    _run("bound", as_json, file, _settings(sets, tighten, no_check), out, time_limit, start, quiet)


@app.command()
def verify(folder: Saved, quiet: Quiet = False, as_json: Json = False) -> None:
    """Recheck a saved bound, design or sweep from its multipliers, without solving."""
    _run("verify", as_json, folder)


@app.command()
def compare(
    file: File,
    sets: Sets = None,
    solver: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A cvxpy solver, in place of Clarabel and SCS. Repeatable."
        ),
    ] = None,
    out: Out = None,
    time_limit: Limit = None,
    tighten: Tighten = False,
    no_check: NoCheck = False,
    verbose: Verbose = False,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Check dual ascent against the semidefinite relaxation in cvxpy."""
    _run(
        "compare",
        as_json,
        file,
        _settings(sets, tighten, no_check),
        solver or ["clarabel", "scs"],
        out,
        time_limit,
        quiet,
    )


@app.command()
def export(
    file: Annotated[str, typer.Argument(help="A problem, or the folder of a saved design.")],
    target: Annotated[
        Path, typer.Argument(metavar="OUT", help="OUT.dat-s; for a design, OUT.gds or OUT.npz.")
    ],
    sets: Sets = None,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Write a problem's relaxation as an SDPA file, or a design as GDSII or a permittivity."""
    _run("export", as_json, file, sets or [], target)


@app.command()
def design(
    file: File,
    sets: Sets = None,
    out: Out = None,
    time_limit: Limit = None,
    tighten: Tighten = False,
    no_check: NoCheck = False,
    verbose: Verbose = False,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Design a structure that approaches the bound."""
    _run("design", as_json, file, _settings(sets, tighten, no_check), out, time_limit, quiet)


@app.command()
def evaluate(
    file: File,
    structure: Annotated[
        Path,
        typer.Argument(
            help="A picture, or fills [x, y] in a .npy or .csv file, over the design region."
        ),
    ],
    sets: Sets = None,
    time_limit: Limit = None,
    tighten: Tighten = False,
    no_bound: Annotated[bool, typer.Option("--no-bound", help="Give the value alone.")] = False,
    no_check: NoCheck = False,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Give the value of a structure of your own, beside the bound."""
    _run(
        "evaluate",
        as_json,
        file,
        structure,
        _settings(sets, tighten, no_check),
        time_limit,
        not no_bound,
        quiet,
    )


@app.command()
def sweep(
    file: File,
    sets: Sets = None,
    with_design: Annotated[
        bool, typer.Option("--design", help="Also design at each point.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Run on local processes.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on a dask cluster.")
    ] = None,
    out: Out = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For each point.")
    ] = None,
    tighten: Tighten = False,
    no_check: NoCheck = False,
    warm_start: Annotated[
        bool, typer.Option("--warm-start", help="Start each bound from a finished point's.")
    ] = False,
    verbose: Verbose = False,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Bound every point of the file's [sweep] table. A rerun computes only what is missing."""
    options = {
        "design": with_design,
        "workers": workers,
        "scheduler": scheduler,
        "time_limit": time_limit,
        "warm_start": warm_start,
    }
    _run("sweep", as_json, file, _settings(sets, tighten, no_check), out, options, quiet)


@app.command()
def plot(folder: Saved, out: Out = None, quiet: Quiet = False, as_json: Json = False) -> None:
    """Draw a saved result again; for a design, also its spectrum and its response to angle."""
    _run("plot", as_json, folder, out)


@app.command()
def new(
    kind: Annotated[
        str,
        typer.Argument(
            help="cloaking, absorption, extinction, scattering, ldos, diffraction or transmission."
        ),
    ] = "cloaking",
    as_json: Json = False,
) -> None:
    """Print a commented problem file to start from."""
    _run("new", as_json, kind)


def main() -> None:
    """Run the command line."""
    for stream in (
        sys.stdout,
        sys.stderr,
    ):  # a narrow code page must not turn a message into a crash
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    app(prog_name="qcqpbounds")
