from datetime import datetime
from pathlib import Path

import pytest

from peakshift.tables.series import on_dates, read_series


@pytest.fixture
def read():
    """Reads a text as a run from `start` sees it. Gives its steps as {hour: value}, and the notes."""

    def call(text, start, timezone=None, **options):
        Path("file").write_bytes(text if isinstance(text, bytes) else text.encode())
        start = datetime.fromisoformat(start)
        options |= {"timezone": timezone, "is_zone_assumed": True}  # the zone is the scenario's
        series = on_dates(read_series(Path("file"), start=start, **options), start, 0)
        steps, last = {}, None
        for time_us, value in zip(series.times_us.tolist(), series.values.round(9).tolist(), strict=True):
            if value != last:
                steps[round(time_us / 3.6e9, 4)] = last = value
        return steps, " ".join(series.notes)

    return call
