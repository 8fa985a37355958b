import gzip
from pathlib import Path

import pytest

from peakshift import import_log
from peakshift.model.errors import InputError
from peakshift.scenario.load import load_scenario
from peakshift.tables import read_text
from peakshift.tables.series import read_series

WESTERN = "name: Sørli’s café\nnote: Größe, 20°C, €5\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a.txt"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings_and_line_ends_give_one_text(file, encoding, ending):
    file.write_bytes(WESTERN.replace("\n", ending).encode(encoding))
    assert read_text(file) == WESTERN


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("form", ["name: Caf{}", "home,kW\nM{}ller,3\n", '[{{"a": "{}"}}]'])
def test_one_letter_in_a_short_file_is_read_right(file, form, encoding):
    for letter in "éüßøñÃÂŠœ€°²’":
        file.write_bytes(form.format(letter).encode(encoding))
        assert read_text(file) == form.format(letter)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("last", ["3.5,Müller\n", "3.5,José"])
def test_one_letter_at_the_end_of_a_long_file_is_read_right(file, last, encoding):
    text = "kW,home\n" + "3.5,h12\n" * 100_000 + last
    file.write_bytes(text.encode(encoding))
    assert read_text(file).splitlines()[-1] == last.strip()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_the_end_mark_of_dos_is_dropped(file, encoding):
    file.write_bytes("home\nZoë\n\x1a".encode(encoding))
    assert read_text(file) == "home\nZoë\n"


@pytest.mark.parametrize(("name", "encoding"), [("Wałęsa", "cp1250"), ("Дом", "cp1251"), ("Müller", "cp850")])
def test_another_code_page_is_read_by_its_name_unless_the_file_has_a_mark(file, name, encoding):
    for saved_as in (encoding, "utf-8-sig", "utf-16"):
        file.write_bytes(f"home\n{name}".encode(saved_as))
        assert read_text(file, encoding) == f"home\n{name}"


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (bytes(range(256)), None, "binary data"),
        (b"some text\n" + b"and then more, " * 9 + b"\0", None, "a.txt:2: this is binary data"),
        (gzip.compress(str(list(range(99))).encode(), mtime=0), None, "gzip"),
        ("Sørli\nCafé\n".encode() + b"Zo\xeb!", "utf-8", "a.txt:3: the byte 0xEB is not valid utf-8"),
        ("home\nMüller".encode("cp850"), None, "a.txt:2: the byte 0x81 .* encoding: "),
        (b"a\n\xe9", "ascii", "a.txt:2: the byte 0xE9 is not valid ascii"),
        (b"a", "klingon", '"klingon" is not an encoding'),
        (b"a", "base64", '"base64" is not an encoding'),
    ],
    ids=lambda value: ascii(value)[:20],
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


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_reader_takes_every_encoding(encoding):
    files = {
        "s.yaml": "name: Café\nhorizon: 1d\ndemands: {file: t.csv}\n",
        "t.csv": "id,home,arrival_h,duration_h,power_kw,deadline_h\n1,Müller,0,1,2,3\n",
        "p.csv": "time,price (€/MWh)\n2024-03-25 00:00,50\n2024-03-25 01:00,60\n",
        "log.csv": "start,kWh,user\n2024-03-25 18:00,7,José",
        "log.json": '[{"start": "2024-03-25 18:00", "kWh": 7, "user": "José"}]',
    }
    for name, text in files.items():
        Path(name).write_bytes(text.encode(encoding))
    scenario = load_scenario("s.yaml")
    assert (scenario.name, [demand.home for demand in scenario.demands()]) == ("Café", ["Müller"])
    assert list(read_series(Path("p.csv"), quantity="price", currency="EUR").values) == [0.05, 0.06]
    for log in ("log.csv", "log.json"):
        import_log(log, "out.csv", power=7, slack=1, columns={"home": "user"}, force=True)
        assert ",José," in Path("out.csv").read_text(encoding="utf-8")
