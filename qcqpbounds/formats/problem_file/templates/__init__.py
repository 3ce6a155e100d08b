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
    own = "plane_wave" if kind in ("absorption", "extinction", "scattering") else kind
    scene, setting, common = (
        (resources.files(__name__) / f"{name}.toml").read_text("utf-8")
        for name in (own, "setting", "common")
    )
    return (
        (scene if "[bound]" in scene else f"{scene}\n{common}")
        .replace("KIND", kind)
        .replace("SETTING", setting)
    )
