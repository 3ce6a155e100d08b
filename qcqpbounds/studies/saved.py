"""Saving and loading results, designs and sweeps."""

import os
from pathlib import Path

from ..design.outcome import Design
from ..formats.writing import contents, require_writable, write_folder
from ..model.errors import InputError
from ..model.problem import Problem
from ..numerics.clock import interrupts_deferred
from ..solvers.result import Result
from ..storage.records import RECORD, as_bounded, identity, pack, unpack
from ..storage.sealing import unseal
from ..storage.sweep_table import SWEEP_RECORD, Sweep, read_sweep

_OWN_FILES = (RECORD, "certificate.npz", "design.npz", "design.png")


def save(outcome: Result | Design, folder: str | os.PathLike[str]) -> None:
    """Save a result or a design with its problem and certificate, and a design with its picture.

    A folder that holds the results of another problem is refused. Earlier results of the same
    problem move to a subfolder.
    """
    if not isinstance(outcome, Result | Design):
        raise InputError(f"save takes a Result or a Design, not {type(outcome).__name__}")
    with interrupts_deferred():
        earlier = require_free(Path(folder), as_bounded(outcome))
        write_folder(Path(folder), pack(outcome), earlier)
    if isinstance(outcome, Design):  # the picture comes last: it is slow, and can be drawn again
        from ..plots.designs import design_figure
        from ..plots.figures import save_figure

        save_figure(design_figure(outcome), Path(folder) / "design", ("png",))


def load(folder: str | os.PathLike[str]) -> Result | Design | Sweep:
    """The result, design or sweep in a folder. Checksums are checked; `verify` rechecks bounds."""
    folder = Path(folder)
    if folder.name in (*_OWN_FILES, SWEEP_RECORD) and folder.is_file():
        folder = folder.parent
    if (folder / SWEEP_RECORD).exists():
        return read_sweep(folder)
    if not (folder / RECORD).exists():
        raise InputError(
            f"{folder} holds no saved result: there is no {RECORD} or {SWEEP_RECORD} in it"
        )
    return unpack(folder)


def require_free(folder: Path, problem: Problem) -> list[str]:
    """Refuse a folder that holds other results. Returns the files of this problem's earlier run."""
    require_writable(folder)
    names = contents(folder)
    earlier = [name for name in _OWN_FILES if name in names]
    if earlier or SWEEP_RECORD in names:
        try:
            same = unseal(folder / RECORD, "result").get("identity") == identity(problem)
        except InputError:
            same = False
        if not same:
            raise InputError(f"{folder} holds other results; choose another folder, or remove it")
    return earlier
