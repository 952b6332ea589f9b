import codecs
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.errors import InputError
from cosim.files import decode, read_text

TEXT = 'file = "Liège.epw"\n# 20 °C, 5 €\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_usual_encodings_and_line_ends(tmp_path, encoding, end):
    path = tmp_path / "a.toml"
    path.write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert read_text(path) == TEXT


def test_a_file_edited_in_two_encodings():
    assert decode("é".encode() + " è".encode("cp1252"), "a") == "é è"


def test_a_stated_encoding_yields_only_to_a_mark():
    assert decode("Łódź".encode("cp1250"), "a", "cp1250") == "Łódź"
    assert decode(codecs.BOM_UTF8 + "Łódź".encode(), "a", "cp1250") == "Łódź"


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"a\n\x81", None, r"line 2.*price\.encoding"),
        (b"a\n\xe9", "utf-8", "line 2"),
        (b"a", "klingon", r"unknown.*price\.encoding"),
        (b"PK\x03\x04", None, "zip"),
        (b"some text\nand\x00more of it", None, "line 2.*not text"),
    ],
)
def test_what_is_not_text_is_refused(data, encoding, message):
    with pytest.raises(InputError, match=message):
        decode(data, "a", encoding, key="price")


def test_missing_files_folders_and_huge_files(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "a")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    (tmp_path / "a").write_bytes(b"a" * 2000)
    with pytest.raises(InputError, match="over the limit"):
        read_text(tmp_path / "a", max_bytes=1000)


@given(st.binary(max_size=30))
def test_any_bytes_give_text_or_an_input_error(data):
    try:
        text = decode(data, "a")
    except InputError:
        return
    assert "\r" not in text
    assert "\0" not in text


def test_it_imports_no_numpy():
    code = "import sys, cosim.files; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
