import csv
import io
import random
from datetime import datetime
from pathlib import Path

import pytest
from openpyxl import Workbook

from peakshift.model.errors import InputError
from peakshift.tables import is_missing, number_columns, read_table

PUBLISHED = Path(__file__).parents[3] / "shared/data/as-published"


@pytest.fixture
def table_of(tmp_path):
    def table_of(text, **options):
        (tmp_path / "t").write_bytes(text.encode())
        return read_table(tmp_path / "t", **options)

    return table_of


def listed(table):
    return [(row.line, "fault" if row.fault else row.cells) for row in table.rows()]


def numbers(table, decimal=None):
    """The first column's values."""
    column = number_columns(table, dict.fromkeys(range(len(table.header)), "time"), decimal)[0]
    return [column.read(row.cells[0]) for row in table.rows()]


@pytest.mark.parametrize("expected", [(), ("name", "power_kw", "end")])
@pytest.mark.parametrize("separator", ",;\t|")
def test_titles_blank_rows_padding_and_empty_columns_are_passed_over(table_of, separator, expected):
    text = 'Report,,,,\n\n Name , Power (kW),END,,\n a , "1" ,2,,\n,,,,\n# a note\nb,3,4\n'
    table = table_of(text.replace(",", separator), expected=expected)
    assert (table.header_line, table.column("power_kw"), table.column("start")) == (3, 1, None)
    assert listed(table) == [(4, ["a", "1", "2"]), (7, ["b", "3", "4"])]


def test_a_sep_line_names_the_separator(table_of):
    assert listed(table_of("sep=:\r\na:b\r\n1,5:2\r\n")) == [(3, ["1,5", "2"])]


def test_a_repeated_header_is_not_a_row(table_of):
    assert listed(table_of("a,b\n1,2\n\ufeffa,b\n3,4\n")) == [(2, ["1", "2"]), (4, ["3", "4"])]


@pytest.mark.parametrize("bad", ['"open,2', '"a"b,2', "1", "1,2,3"])
def test_a_malformed_row_costs_only_itself(table_of, bad):
    table = table_of(f'a,b\n{bad}\n3,4\n"two\nlines",5\n"six",7\n', expected=("a", "b"))
    assert listed(table) == [(2, "fault"), (3, ["3", "4"]), (4, ["two\nlines", "5"]), (6, ["six", "7"])]


def test_whatever_the_csv_module_writes_reads_back(table_of):
    draw = random.Random(1)
    rows = [["x" + "".join(draw.choices('a,;"\r\n\t ', k=5)) + "y" for _ in range(3)] for _ in range(500)]
    text = io.StringIO()
    csv.writer(text).writerows([["p", "q", "r"], *rows])
    assert [row.cells for row in table_of(text.getvalue(), expected=("p", "q")).rows()] == rows


@pytest.mark.parametrize(
    "text",
    [
        '[\n{"a": "007", "b": 1.250},\n{"b": null, "a": "x"}\n]',
        '{"_meta": {"n": [2]}, "_items": [ \n{"a": "007", "b": 1.250},\n{"a": "x"}]}',
        '\n{"a": "007", "b": 1.250}\n{"a": "x"}\n',
        '// exported\n[{"a": "007", "b": 1.250},\n{"a": "x"}]',
        '```json\n[{"a": "007", "b": 1.250},\n{"a": "x"}]\n```\n',
    ],
)
def test_json_objects_are_rows_with_their_lines(table_of, text):
    table = table_of(text)
    assert table.header == ["a", "b"]
    assert listed(table) == [(2, ["007", "1.250"]), (3, ["x", ""])]


@pytest.mark.parametrize("bad", ['{"a": ', "[1]", '{"a": 1, "a": 2}', '{"a": "\\ud800"}'])
def test_a_bad_json_line_costs_only_itself(table_of, bad):
    assert listed(table_of(f'{{"a": 1}}\n{bad}\n{{"a": 3}}')) == [(1, ["1"]), (2, "fault"), (3, ["3"])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n\n", "is empty"),
        ("[]", "holds no rows"),
        ('[{"a": 1},\n{"a" 2}]', "t:2: this is not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("PK\x03\x04 cut short", "damaged workbook"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_with_no_table_is_refused(table_of, text, message):
    with pytest.raises(InputError, match=message):
        table_of(text)


def test_an_old_workbook_is_refused_by_name(tmp_path):
    (tmp_path / "t").write_bytes(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504))
    with pytest.raises(InputError, match=r"old \(.xls\)"):
        read_table(tmp_path / "t")


def test_a_workbook_gives_the_sheet_with_the_table_and_its_numbers_are_never_ambiguous(tmp_path):
    book = Workbook()
    book.active.append(["Read me", "first"])
    sheet = book.create_sheet()
    for row in (
        ["Title"],
        [],
        ["kw", "id", "start"],
        [1.234, 7.0, datetime(2024, 1, 2, 3, 4)],
        ["2,5", "007"],
    ):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx", expected=("kw", "id"))
    assert listed(table) == [(4, ["1.234", "7", "2024-01-02 03:04:00"]), (5, ["2,5", "007", ""])]
    assert numbers(table) == [1.234, 2.5]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a,b\n1.234,1\n", [1.234]),
        ("a;b\n1.234;1\n2,5;1\n12.103,25;1\n", [1234, 2.5, 12103.25]),
        ("a;b\n1,234;1\n0,125;1\n", [1.234, 0.125]),
        ("a;b\n1,234;1\n2.5;1\n1,23,456.5;1\n", [1234, 2.5, 123456.5]),
        ("a;b\n1,234;7,2\n", [1.234]),
        ("a;b\n1.234;7.2\n", [1.234]),
        ("a;b\n1.025E+01;1\n2.500;1\n", [10.25, 2.5]),
        ("a;b\n1,025E+01;7.2\n", [10.25]),
        ("a;b\n1.234;1\n1.000.000;1\n", [1234, 1e6]),
        ("a;b\n1\u202f234,5;1\n1'000;1\n−1,5E-1;1\n", [1234.5, 1000, -0.15]),
        ("a;b\n90min;1\n1,5 d;1\n2:15:00;1\n０，５;1\n", [1.5, 36, 2.25, 0.5]),
        ("a;b\n1,234;1\n" + "2;1\n" * 500 + "0,5;1\n", [1.234] + [2] * 500 + [0.5]),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_the_decimal_mark_follows_the_evidence(table_of, text, values):
    assert numbers(table_of(text)) == values


@pytest.mark.parametrize(
    ("text", "as_point", "as_comma"), [("a;b\n1.234;1\n", 1.234, 1234), ('a,b\n"1,234",1\n', 1234, 1.234)]
)
def test_an_ambiguous_number_needs_the_option(table_of, text, as_point, as_comma):
    with pytest.raises(ValueError, match='decimal: ","'):
        numbers(table_of(text))
    assert numbers(table_of(text), ".") == [as_point]
    assert numbers(table_of(text), ",") == [as_comma]


@pytest.mark.parametrize(
    "cell", ["1_000", "1,5", "1.2.3", "12 34", "inf", "1e999", "NaN", "1:30", "2kW", "."]
)
def test_what_is_no_number_in_its_column_is_refused(table_of, cell):
    with pytest.raises(ValueError, match=r"^(is|has no value \()[ ]?\""):
        numbers(table_of(f"a;b\n0.5;1\n0.5;1\n{cell};1\n"))


@pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the published data is absent")
@pytest.mark.parametrize(
    ("name", "rows", "column", "total"),
    [
        ("workplace-ev-charging.csv", 3395, "kwhTotal", 19_723.69),
        ("boulder-ev-charging.csv", 3000, "Energy (kWh)", 20_368.833),
    ],
)
def test_published_logs_give_their_published_totals(name, rows, column, total):
    table = read_table(PUBLISHED / name)
    at = table.column(column)
    read = number_columns(table, {at: "energy"})[at].read
    values = [read(row.cells[at]) for row in table.rows() if not is_missing(row.cells[at])]
    assert (len(values), sum(values)) == (rows, pytest.approx(total))
