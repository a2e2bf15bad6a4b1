import os
import threading

import pytest

from varcomp import VarcompError
from varcomp.io.decoding import MAX_FILE_BYTES, parse_number, read_bytes, read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_short_files_with_degrees_are_decoded(file, encoding):
    assert read_text(file("25 °C ± 1\r\n".encode(encoding))) == "25 °C ± 1\n"


def test_what_is_not_a_file_is_explained(file, tmp_path):
    file("", "ethanol.csv")
    with pytest.raises(VarcompError, match=r"no file .* Did you mean 'ethanol.csv'"):
        read_text(tmp_path / "etanol.csv")
    with pytest.raises(VarcompError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(VarcompError, match="Expected the path"):
        read_text(3)


@pytest.mark.skipif(os.name != "posix", reason="needs sparse files")
def test_a_file_past_the_limit_is_refused_unread(file):
    path = file("")
    os.truncate(path, MAX_FILE_BYTES + 1)
    with pytest.raises(VarcompError, match="limit of 2,000 MB"):
        read_text(path)


@pytest.mark.skipif(os.name != "posix", reason="needs named pipes")
def test_a_pipe_is_read_and_held_to_the_limit(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[b"12345"], daemon=True).start()
    assert read_bytes(pipe, limit=5) == b"12345"
    threading.Thread(target=pipe.write_bytes, args=[b"123456"], daemon=True).start()
    with pytest.raises(VarcompError, match="limit"):
        read_bytes(pipe, limit=5)


def test_numbers_as_scientists_write_them():
    spelt = {" −1.5 ": -1.5, "1.0D-3": 0.001, "2e−2": 0.02, ".5": 0.5, "+5.": 5, "１２": 12}
    assert {text: parse_number(text) for text in spelt} == spelt
    for text in ("", "nan", "inf", "1e999", "1_000", "1,5", "10²", "1 2", "D3"):
        assert parse_number(text) is None
