"""Masks and fills from .npy files and pictures."""

import io
import warnings
from pathlib import Path

import numpy as np

from ..model.arrays import Array, as_array
from ..model.errors import InputError, TooLargeError
from .text import read_bytes

MOST_CELLS = 4096**2
_MOST_BYTES = 2**28


def read_array(path: Path) -> Array:
    """The numbers in a .npy file."""
    data = io.BytesIO(read_bytes(path, _MOST_BYTES))
    try:
        major, _ = np.lib.format.read_magic(data)
        header = (
            np.lib.format.read_array_header_1_0
            if major == 1
            else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = header(data)
        if (
            too_large := np.prod(shape, dtype=float) * max(dtype.itemsize / 8, 1) > MOST_CELLS
        ) is np.False_:
            data.seek(0)
            array = np.lib.format.read_array(data, allow_pickle=False)
    except Exception as error:  # the header's parser raises errors of many kinds
        raise InputError(f"{path} is not a .npy file of numbers: {error}") from None
    if too_large:
        raise TooLargeError(f"{path} has shape {shape}; the limit is {MOST_CELLS:,} entries")
    return as_array(array, str(path))


def read_mask(path: Path) -> Array:
    """An array as it is, or a picture's dark pixels. Transparent ones count as white."""
    if path.suffix.lower() == ".npy":
        array = read_array(path)
        return array / 255 if np.isin(array, (0, 255)).all() else array
    from PIL import Image, ImageOps

    data = io.BytesIO(read_bytes(path, _MOST_BYTES))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            opened = Image.open(data, formats=["PNG", "JPEG", "BMP", "GIF", "TIFF", "PPM", "WEBP"])
        if opened.width * opened.height > MOST_CELLS:
            raise Image.DecompressionBombError
        picture = ImageOps.exif_transpose(opened) or opened
        if picture.mode.startswith(("I", "F")):  # deep greys, which converting would clip
            levels = np.asarray(picture, float)
            return np.asarray(levels < max(levels.max(), 1e-300) / 2)
        white = Image.new("RGBA", picture.size, "white")
        return np.asarray(Image.alpha_composite(white, picture.convert("RGBA")).convert("L")) < 128
    except Image.DecompressionBombError:
        raise TooLargeError(f"{path} is over the limit of {MOST_CELLS:,} pixels") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path} is not a picture that can be read, nor a .npy file") from None
