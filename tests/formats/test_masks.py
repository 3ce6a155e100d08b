import struct
import zlib

import numpy as np
import pytest

from qcqpbounds.formats.masks import read_mask

GREYS = np.array([[0, 20, 100], [140, 180, 20]])


def png(greys, bits, channels, clear):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    scale = (2**bits - 1) // 255
    rows = (np.repeat(greys, channels, axis=1) * scale).astype(f">u{bits // 8}")
    header = struct.pack(">IIBBBBB", *greys.shape[::-1], bits, channels - 1, 0, 0, 0)
    chunks = [chunk(b"IHDR", header)]
    if clear is not None:
        chunks.append(chunk(b"tRNS", struct.pack(">H", clear * scale) * channels))
    chunks.append(chunk(b"IDAT", zlib.compress(b"".join(b"\0" + row.tobytes() for row in rows))))
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunks) + chunk(b"IEND", b"")


def tiff_with_white_as_zero(greys, bits, order):
    data = ((255 - greys) * ((2**bits - 1) // 255)).astype(f"{order}u{bits // 8}").tobytes()
    height, width = greys.shape
    tags = {256: width, 257: height, 258: bits, 259: 1, 262: 0, 273: 8, 278: height, 279: len(data)}
    entries = b"".join(struct.pack(f"{order}HHIHH", tag, 3, 1, v, 0) for tag, v in tags.items())
    start = {"<": b"II", ">": b"MM"}[order] + struct.pack(f"{order}HI", 42, 8 + len(data))
    return start + data + struct.pack(f"{order}H", len(tags)) + entries + bytes(4)


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("clear", [None, 0, 20, 180])
def test_a_transparent_colour_is_outside_at_any_depth(tmp_path, bits, channels, clear):
    (path := tmp_path / "mask.png").write_bytes(png(GREYS, bits, channels, clear))
    assert np.array_equal(read_mask(path), (GREYS < 128) & (clear != GREYS))


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("order", "<>")
def test_white_may_be_zero_at_any_depth(tmp_path, bits, order):
    (path := tmp_path / "mask.tif").write_bytes(tiff_with_white_as_zero(GREYS, bits, order))
    assert np.array_equal(read_mask(path), GREYS < 128)
