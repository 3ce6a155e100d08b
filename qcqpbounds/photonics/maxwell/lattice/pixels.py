"""The pixels of the lattice that a scene occupies."""

import numpy as np
import scipy.ndimage
import scipy.sparse as sp

from ....model.arrays import Array, Matrix
from ....model.errors import InputError
from ...geometry.coverage import find, grid_between, owners_at
from ...geometry.scene import Scene
from ..elements import Elements
from .waves import surrounding_pixels


class Pixels:
    """The pixels that are solved for: the design region first, then objects and enclosed medium.

    Attributes:
        elements: the pieces of the objects, where they cut cells. Those of a sub-cell are shared
            among the four pixels around it.
        weights: the moment that each polarisation puts in each pixel.
        bodies: the object to which each of the objects' polarisations belongs.
    """

    def __init__(self, scene: Scene, subcells: int) -> None:
        self.scene, count = scene, len(scene.cells)
        self.cells = np.arange(count)
        self.elements = elements = Elements(scene, subcells) if scene.cut else None
        if elements is None:
            fixed, self.bodies = _whole_pixels(scene)
            occupied, self.free_shares = np.concatenate([scene.cells, fixed]), np.ones(count)
            weights = sp.eye_array(len(occupied), format="csr")
        else:
            self.bodies, self.free_shares = elements.bodies, elements.free_shares
            corners = surrounding_pixels((elements.subcells + 0.5) / subcells)
            occupied = np.concatenate([scene.cells, *(pixels for pixels, _ in corners)])
            design = sp.diags_array(self.free_shares) @ elements.whole
            shared = (sp.diags_array(shares) @ elements.fixed for _, shares in corners)
            weights = sp.vstack([design, *shared], format="csr")
        low = occupied.min(axis=0)
        solved = np.zeros(np.ptp(occupied, axis=0) + 1, bool)
        solved[tuple((occupied - low).T)] = True
        solved = scipy.ndimage.binary_fill_holes(solved)
        solved[tuple((scene.cells - low).T)] = False
        self.indices: Array = np.concatenate([scene.cells, np.argwhere(solved) + low])
        places = find(self.indices, occupied), np.arange(len(occupied))
        moved = sp.csr_array((np.ones(len(occupied)), places), (len(self.indices), len(occupied)))
        self.weights: Matrix = sp.csr_array(moved @ weights)


def _whole_pixels(scene: Scene) -> tuple[Array, Array]:
    """The pixels whose centres lie in an object, and in which."""
    pixels = [np.zeros((0, 2), int)]
    for number, body in enumerate(scene.objects):
        grid = grid_between(*np.divide(body.shape.box(), scene.pitch))
        pixels.append(grid[body.shape.contains(*((grid + 0.5) * scene.pitch).T)])
        if not len(pixels[-1]):
            raise InputError(
                f"{scene.name(number)} covers no pixel centre: raise the resolution, or check "
                "that its lengths are in the unit of `wavelength`"
            )
    fixed = np.unique(np.concatenate(pixels), axis=0)
    return fixed, owners_at(scene.objects, (fixed + 0.5) * scene.pitch)
