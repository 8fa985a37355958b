from pathlib import Path

import pytest

from peakshift.tables.series import read_series


@pytest.fixture
def read():
    def call(text, **options):
        Path("series.csv").write_text(text, encoding="utf-8")
        return read_series(Path("series.csv"), **options)

    return call
