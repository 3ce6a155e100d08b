import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from qcqpbounds import InputError, TooLargeError
from qcqpbounds.formats.text import read_text


def zipped(data, names=("folder/a.txt", "__MACOSX/._a.txt")):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_text_is_read_within_the_limit(tmp_path, pack):
    (path := tmp_path / "packed").write_bytes(packed := pack(b"text\n" * 1000))
    assert read_text(path, 5000) == "text\n" * 1000
    with pytest.raises(TooLargeError):
        read_text(path, 4999)
    path.write_bytes(packed[:-20])
    with pytest.raises(InputError, match="cannot read"):
        read_text(path, 5000)


def test_an_archive_of_several_files_is_refused(tmp_path):
    (path := tmp_path / "packed").write_bytes(zipped(b"text", ("a", "b")))
    with pytest.raises(InputError, match="2 files"):
        read_text(path, 5000)
