import gzip

import pytest

from peakshift.model.errors import InputError
from peakshift.tables import read_text

WESTERN = "name: Sørli’s café\nnote: Größe, 20°C, €5\n"
RUSSIAN = "Иванов,Петрова,стиральная машина,посудомойка,автомобиль,Сидоров,Кузнецова,отопление\n"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a.txt"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_give_one_text(file, encoding, ending):
    file.write_bytes(WESTERN.replace("\n", ending).encode(encoding))
    assert read_text(file) == WESTERN


def test_a_code_page_is_recognised_from_enough_words(file):
    file.write_bytes(RUSSIAN.encode("cp1251"))
    assert read_text(file) == RUSSIAN


@pytest.mark.parametrize(("name", "encoding"), [("Wałęsa", "cp1250"), ("Дом", "cp1251"), ("Müller", "cp850")])
def test_an_unclear_code_page_asks_for_the_option_that_settles_it(file, name, encoding):
    file.write_bytes(f"home\n{name}".encode(encoding))
    with pytest.raises(InputError, match=r"a.txt:2: .*encoding: "):
        read_text(file)
    assert read_text(file, encoding) == f"home\n{name}"


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (bytes(range(256)), None, "binary data"),
        (b"some text\nand then\0", None, "a.txt:2: this is binary data"),
        (gzip.compress(b"text", mtime=0), None, "gzip"),
        ("Sørli\nCafé\n".encode() + b"Zo\xeb!", None, "a.txt:3: the byte 0xEB is not valid utf-8"),
        (b"a\n\xe9", "ascii", "a.txt:2: the byte 0xE9 is not valid ascii"),
        (b"a", "klingon", '"klingon" is not an encoding'),
        (b"a", "base64", '"base64" is not an encoding'),
    ],
)
def test_what_is_not_text_is_refused(file, data, encoding, message):
    file.write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(file, encoding)


def test_a_missing_file_and_a_folder_are_named(file):
    with pytest.raises(InputError, match="no such file"):
        read_text(file)
    with pytest.raises(InputError, match="a folder"):
        read_text(file.parent)


def test_a_file_over_the_limit_is_refused(file, monkeypatch):
    monkeypatch.setattr("peakshift.tables.text.MAX_FILE_BYTES", 2**20)
    file.write_bytes(b"a" * (2**20 + 1))
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_text(file)
