import csv

import numpy as np

from peakshift.model.demand import DemandSpec
from peakshift.model.units import US_PER_H
from peakshift.results.ledger import Ledger
from peakshift.results.tables import CurveTable, DemandTables, write_table


def test_a_name_is_written_whole_whatever_it_would_mean_in_json(tmp_path):
    names = ["null", "[a],[b]", 'say "hi"', "back\\slash", "two\nlines", "Ørsta", "plain"]
    ledger = Ledger(1, [DemandTables(tmp_path)])
    for name in names:
        ledger.raised(DemandSpec(name, name, name, 0, US_PER_H, 500_000, 2 * US_PER_H))
    ledger.close()
    with (tmp_path / "demands.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))[1:]
    assert rows == [[name, name, "0.0", "1.0", "0.5", "2.0", name, "shiftable", "", ""] for name in names]


def test_powers_are_written_in_full(tmp_path):
    loads_mw = [(number - 1) * 1_234_567 for number in range(500)]
    CurveTable(tmp_path / "load.csv")(np.arange(500) * US_PER_H, np.array(loads_mw))
    lines = (tmp_path / "load.csv").read_text().splitlines()
    assert lines[1:] == [f"{hour}.0,{load_mw / 1e6}" for hour, load_mw in enumerate(loads_mw)]


def test_a_long_table_reads_back_as_the_same_floats_with_nan_as_an_empty_cell(tmp_path):
    draw = np.random.default_rng(1)
    bills = (draw.normal(size=5_000) * 10.0 ** draw.integers(-12, 20, 5_000)).tolist()
    names = [f"h{number}" for number in range(5_000)]
    columns = {"bill": np.array(bills), "quoted": np.full(5_000, np.nan), "base_of": names}
    write_table(tmp_path / "homes.csv", {"home": names, **columns})
    rows = [line.split(",") for line in (tmp_path / "homes.csv").read_text().splitlines()[1:]]
    assert [(home, float(bill), *rest) for home, bill, *rest in rows] == [
        (name, bill, "", name) for name, bill in zip(names, bills, strict=True)
    ]
