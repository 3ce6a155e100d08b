"""Masks and fills from .npy files and pictures."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..model.arrays import Array, as_array
from ..model.errors import InputError, TooLargeError
from .text import read_bytes

MOST_CELLS = 4096**2
_MOST_BYTES = 2**28
_WHITE_16_BIT = 2**16 - 1
_TIFF_PHOTOMETRIC, _WHITE_IS_ZERO = 262, 0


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
    from PIL import Image

    _allow_big_endian_white_as_zero()
    data = io.BytesIO(read_bytes(path, _MOST_BYTES))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            opened = Image.open(data, formats=["PNG", "JPEG", "BMP", "GIF", "TIFF", "PPM", "WEBP"])
        if opened.width * opened.height > MOST_CELLS:
            raise Image.DecompressionBombError
        return _dark_pixels(opened)
    except Image.DecompressionBombError:
        raise TooLargeError(f"{path} is over the limit of {MOST_CELLS:,} pixels") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path} is not a picture that can be read, nor a .npy file") from None


def _dark_pixels(opened: Any) -> Array:
    from PIL import Image, ImageOps

    # Pillow inverts such a TIFF, and applies a transparent colour, only at up to 8 bits.
    inverted = getattr(opened, "tag_v2", {}).get(_TIFF_PHOTOMETRIC) == _WHITE_IS_ZERO
    clear = opened.info.get("transparency")
    deep_colour = any(tile[3] == "RGB;16B" for tile in opened.tile)
    picture = ImageOps.exif_transpose(opened) or opened
    if not picture.mode.startswith(("I", "F")):
        if deep_colour and clear is not None:
            picture.info["transparency"] = tuple(channel >> 8 for channel in clear)
        paper = Image.new("RGBA", picture.size, "white")
        return np.asarray(Image.alpha_composite(paper, picture.convert("RGBA")).convert("L")) < 128
    levels = np.asarray(picture, float)
    # Many programs use a part of a deep picture's range, such as 0 to 1 or 0 to 4095.
    top = max(levels.max(), 1e-300)
    if clear is not None or _WHITE_16_BIT / 2 < top <= _WHITE_16_BIT:
        top = _WHITE_16_BIT
    dark = levels > top / 2 if inverted else levels < top / 2
    return np.asarray(dark & (levels != clear))


def _allow_big_endian_white_as_zero() -> None:
    """Pillow's table of TIFF layouts has this one for little-endian files only."""
    from PIL.TiffImagePlugin import MM, OPEN_INFO

    OPEN_INFO.setdefault((MM, _WHITE_IS_ZERO, (1,), 1, (16,), ()), ("I;16B", "I;16B"))
