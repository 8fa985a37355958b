import csv
import random
import re
from pathlib import Path

import pytest
from cases import COLUMNS
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from strategies import RULES, demand_rows

from peakshift.model.demand import KINDS, DemandSpec
from peakshift.model.errors import InputError
from peakshift.scenario.demands.trace import read_trace, write_trace
from peakshift.tables.cells import csv_cell, guard_cell, unguard_cell

ROOT = Path(__file__).parents[2]
NORWAY = ROOT.parent / "shared/data/norway-november-2019.csv"
HEADER = "id,home,arrival_h,duration_h,power_kw,deadline_h"
H = 3_600_000_000


@pytest.fixture
def trace(tmp_path):
    def trace(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return read_trace(tmp_path / "t.csv", **options)

    return trace


def awkward_name(draw):
    return "".join(draw.choices("'''\"  =+-@\t\r\n,;|#`\u00a0\u2028\ufeff\x1a\\aø7[{", k=draw.randint(1, 6)))


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\na/b #1,NA,1000.5,2,0.8,1010\n007,NA,0.25,1.5,7.2,8\n",
        f"{HEADER},start_h,kind,appliance\na/b #1,NA,1000.5,2,800W,1010,x,NA,\n007,NA,15min,1.5,7.2,8,,,\n",
        "Street 1\n\nHome;ID;Arrival (h);Duration [h];Power kW;DEADLINE_H\n"
        "NA;a/b #1;1.000,5;2;0,8;1.010\nNA;007;0,25;1,5;7,2;8",
    ],
)
def test_a_trace_gives_its_demands_in_order_with_names_as_text(trace, text):
    assert trace(text) == [
        DemandSpec("007", "NA", "load", H // 4, H * 3 // 2, 7_200_000, 8 * H),
        DemandSpec("a/b #1", "NA", "load", H * 2001 // 2, 2 * H, 800_000, 1010 * H),
    ]


def test_the_kind_option_sets_every_row(trace):
    text = f"{HEADER},kind\n9,h,0,1,1,2,Fixed\n10,h,0,1,1,2,\n"
    assert [(demand.id, demand.kind) for demand in trace(text)] == [("10", "shiftable"), ("9", "fixed")]
    assert {demand.kind for demand in trace(text, kind="adjustable")} == {"adjustable"}


def test_a_window_short_by_rounding_is_extended_and_no_other(trace):
    assert trace(f"{HEADER}\na,h,0,1000002us,1,1s\n")[0].deadline_us == 1_000_002
    with pytest.raises(InputError, match="shorter than"):
        trace(f"{HEADER}\na,h,0,1000003us,1,1s\n")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,h,0,1,1,2,,,", 'the id "a" is already used on line 2'),
        (",h,0,1,1,2,,,", "id is empty"),
        ("b, ,0,1,1,2,,,", "home is empty"),
        (f"b,{'h' * 201},0,1,1,2,,,", "home has 201 characters"),
        ("b,h,soon,1,1,2,,,", 'arrival_h is "soon", which is not a time'),
        ("b,h,-1,1,1,2,,,", 'arrival_h is "-1", which is negative'),
        ("b,h,0,NA,1,2,,,", "duration_h has no value"),
        ("b,h,0,0,1,2,,,", 'duration_h is "0", which uses no energy'),
        ("b,h,0,1,1e-9,2,,,", 'power_kw is "1e-9", which uses no energy'),
        ("b,h,0,1,3kWh,2,,,", 'power_kw is "3kWh", which is an energy, not a power'),
        ("b,h,0,1,inf,2,,,", 'power_kw is "inf", which is not a finite number'),
        ("b,h,0,1,1e9,2,,,", 'power_kw is "1e9", which is over the limit of 100,000,000 kW'),
        ("b,h,0,1,1,1700000000,,,", 'deadline_h is "1700000000", which is over the limit of 1,000,000 hours'),
        (
            "b,h,10,1.5,1,11,,,",
            "the window from arrival_h 10 to deadline_h 11 is shorter than duration_h 1.5",
        ),
        ("b,h,0,1,1,2,fixd,,", 'kind is "fixd", which is not a kind of demand. Did you mean "fixed"?'),
        ("b,h,0,1,1,2,,2,", "min_power_kw (2) is above power_kw (1)"),
        ("b,h,0,1,1,2,,,maybe", 'hidden is "maybe", which is neither true nor false'),
        ("b,h,0,1", "the row has 4 cells, but the header has 9"),
    ],
)
def test_a_bad_row_is_named_with_its_line_and_cause(trace, row, message):
    with pytest.raises(InputError, match=re.escape(f"t.csv:4: {message}")):
        trace(f"{HEADER},kind,min_power_kw,hidden\na,h,0,1,1,2,,,\n\n{row}\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "t.csv:1: there are no rows"),
        (f"{HEADER},Power kW", 't.csv:1: the column "power_kw" appears twice, as columns 5 and 7'),
        (HEADER.replace("deadline", "dedline"), 'missing. Did you mean "deadline_h" by "dedline_h"?'),
        (HEADER.replace("duration_h", "duration_min"), '"duration_min"? Rename it and give it in hours'),
        ("a,h,0,1,1,2", "A trace's header names id, home,"),
        (
            HEADER.replace(",", ";") + "\na;h;0;1,250;1;2",
            't.csv:2: duration_h is "1,250", which is 1250 with',
        ),
    ],
)
def test_a_fault_of_the_whole_table_says_what_to_do(trace, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        trace(text)


def test_many_bad_rows_are_counted_and_the_first_listed(trace):
    with pytest.raises(InputError, match="40 of 41 rows are wrong") as caught:
        trace(HEADER + "\na,h,0,1,1,2" * 41)
    assert re.findall(r"t\.csv:(\d+):", str(caught.value)) == ["3", "4", "5", "6", "7"]


def test_too_many_rows_are_refused(trace, monkeypatch):
    monkeypatch.setattr("peakshift.scenario.demands.trace.MAX_TRACE_ROWS", 1)
    with pytest.raises(InputError, match=r"t\.csv:3: a trace may have at most 1 rows"):
        trace(f"{HEADER}\na,h,0,1,1,2\nb,h,0,1,1,2")


def test_no_name_becomes_a_formula_and_every_guard_comes_off():
    draw = random.Random(1)
    for name in (awkward_name(draw) for _ in range(20_000)):
        [cell] = next(csv.reader([csv_cell(name)]))
        assert cell == guard_cell(name)
        assert cell[0] not in "\t\r" and cell.lstrip()[0] not in "=+-@"
        assert unguard_cell(cell) == name


def test_ordinary_names_are_written_as_they_are():
    names = ["home-1", "a/b #1", "'t Hoekje", "=1+1", "a,b"]
    assert [csv_cell(name) for name in names] == ["home-1", "a/b #1", "'t Hoekje", "'=1+1", '"a,b"']


@pytest.mark.parametrize("seed", range(5))
def test_any_demands_written_read_back_exactly(tmp_path, seed):
    draw = random.Random(seed)
    demands = []
    for name in sorted({awkward_name(draw) for _ in range(500)}):
        arrival, duration, slack, on, off = (draw.randrange(10 ** draw.randint(1, 15)) for _ in range(5))
        power = draw.randint(1, 10 ** draw.randint(1, 14))
        times = (arrival, duration + 1, power, arrival + duration + 1 + slack)
        rules = (
            draw.choice(KINDS),
            draw.randint(0, power),
            on,
            off,
            draw.random() < 0.5,
            draw.random() < 0.5,
        )
        demands.append(DemandSpec(name, awkward_name(draw), awkward_name(draw), *times, *rules))
    write_trace(tmp_path / "t.csv", demands)
    assert read_trace(tmp_path / "t.csv") == sorted(demands, key=lambda demand: demand.arrival_us)


def test_only_the_optional_columns_in_use_are_written(tmp_path):
    write_trace(tmp_path / "t.csv", [DemandSpec("a", "h", "load", 0, H // 2, 1_500_000, H, "fixed")])
    assert (tmp_path / "t.csv").read_text() == f"{HEADER},kind\na,h,0.0,0.5,1.5,1.0,fixed\n"


def test_the_example_in_the_docs_reads(trace):
    example = (
        (ROOT / "docs/reference/formats/traces.md")
        .read_text(encoding="utf-8")
        .split("```csv\n")[1]
        .split("```")[0]
    )
    assert [demand.duration_us / H for demand in trace(example)] == [3.5, 1.5, 1.25]


@pytest.mark.skipif(not NORWAY.is_file(), reason="the Norway trace is absent")
def test_the_norway_trace_has_its_published_count_and_energy():
    demands = read_trace(NORWAY)
    assert len(demands) == 1083
    assert sum(demand.duration_us * demand.power_mw for demand in demands) == 135_293_004 * H * 100


@settings(max_examples=30, suppress_health_check=list(HealthCheck))
@given(demand_rows(), st.sampled_from([None, "adjustable"]), st.sampled_from(["\n", "\r\n"]))
def test_spaces_after_the_commas_change_no_demand(drawn, kind, ending):
    lines = [",".join(map(str, row)) for row in [[*COLUMNS, *RULES], *drawn]]
    Path("plain.csv").write_text(ending.join(lines), newline="")
    Path("spaced.csv").write_text(ending.join(lines).replace(",", ", "), newline="")
    assert read_trace(Path("plain.csv"), kind=kind) == read_trace(Path("spaced.csv"), kind=kind)


def test_a_line_end_inside_a_cell_does_not_join_its_digits(trace):
    with pytest.raises(InputError, match=r"t\.csv:3: "):
        trace(f"{HEADER}\r\na,h,0,1,1,2\r5\nb,h,1,1,1,9\r\n")


def test_a_header_with_another_line_end_than_the_rows_loses_none_of_them(trace):
    assert [each.id for each in trace(f"{HEADER}\ra,h,0,1,1,2\nb,h,1,1,1,9\n")] == ["a", "b"]


def test_a_plain_file_may_mix_names_and_numbers_and_span_many_chunks(trace, monkeypatch):
    monkeypatch.setattr("peakshift.scenario.demands.trace._ROWS_AT_ONCE", 2)
    lines = [f"{n},{n},,1,h{n % 2},0.5,{n + 2}" for n in range(9)]
    assert trace("\n".join(["arrival_h,id,note,duration_h,home,power_kw,deadline_h", *lines])) == [
        DemandSpec(str(n), f"h{n % 2}", "load", n * H, H, 500_000, (n + 2) * H) for n in range(9)
    ]
