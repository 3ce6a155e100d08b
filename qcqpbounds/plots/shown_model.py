"""The model on which a design's fields and responses are drawn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..design.outcome import Design
from ..design.refinement import FinerModel
from ..model.arrays import Array
from ..photonics import PhotonicProblem


@dataclass(frozen=True)
class ShownModel:
    """A problem, and as its fills the `"bare"`, the `"grey"` and the `"binary"` design."""

    problem: PhotonicProblem
    fills: dict[str, Array]

    @classmethod
    def of(cls, design: Design) -> ShownModel | None:
        """The model on which the search last moved, since the binary design was made for it."""
        if not isinstance(problem := design.problem, PhotonicProblem):
            return None
        fills = {"bare": np.zeros_like(design.grey), "grey": design.grey, "binary": design.binary}
        finer = FinerModel.for_search(problem.design_space())
        if finer is None or not finer.prices_flips:
            return cls(problem, fills)
        assert isinstance(finer.problem, PhotonicProblem)
        return cls(finer.problem, {name: own[finer.parents] for name, own in fills.items()})

    def __str__(self) -> str:
        return f"the {self.problem.model} model at {self.problem.resolution:g} pixels a wavelength"
