import csv
from pathlib import Path

import pytest

from peakshift.importing.log import import_log


def _table(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def imported():
    """Imports a text or a path. The report gains the trace's rows, their numbers, and the rejected rows."""

    def call(log, **options):
        if isinstance(log, str):
            Path("log.csv").write_text(log, encoding="utf-8")
            log = "log.csv"
        report = import_log(log, force=True, **options)
        rows, left_out = _table(report["trace"]), _table(report["rejected_file"])
        assert (
            report["rows"] == len(rows) + len(left_out) == report["kept"] + sum(report["rejected"].values())
        )
        numbers = [
            tuple(
                round(float(row[name]), 6) for name in ("arrival_h", "duration_h", "power_kw", "deadline_h")
            )
            for row in rows
        ]
        said = " ".join(report["notes"] + report["warnings"])
        return {**report, "table": rows, "numbers": numbers, "left_out": left_out, "said": said}

    return call
