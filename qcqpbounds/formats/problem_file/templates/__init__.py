"""Commented problem files to start from."""

from importlib import resources

from ....model.errors import InputError
from ..schema import KINDS
from ..values import one_of


def template(kind: str) -> str:
    """The text of a problem file of one kind."""
    try:
        kind = one_of(*KINDS)(kind)
    except ValueError as error:
        raise InputError(f"kind: {error}") from None
    own = kind if kind in ("cloaking", "ldos") else "plane_wave"
    scene, setting, common = (
        (resources.files(__name__) / f"{name}.toml").read_text("utf-8")
        for name in (own, "setting", "common")
    )
    return f"{scene}\n{common}".replace("KIND", kind).replace("SETTING", setting)
