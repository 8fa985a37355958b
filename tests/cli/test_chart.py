import numpy as np
import pytest

from peakshift.cli.output.chart import column_peaks, draw_load


def test_a_column_keeps_a_brief_peak_and_a_load_carried_into_it():
    steps = np.array([[0, 1], [0.5, 9], [0.500001, 2], [3, 0]])
    assert column_peaks(steps, 4, 4).tolist() == [9, 2, 2, 0]


def test_a_load_held_for_no_time_is_not_a_peak():
    assert column_peaks(np.array([[1, 50], [1, 3], [2, 0]]), 2, 2).tolist() == [0, 3]


@pytest.mark.parametrize("width", [40, 80, 120])
@pytest.mark.parametrize(("hours", "kw"), [(0.01, 0.002), (72, 37), (250_000, 3e6)])
def test_the_chart_fits_its_width_and_shows_what_moved(width, hours, kw):
    load, baseline = np.array([[0, kw / 2], [hours, 0]]), np.array([[0, kw], [hours / 2, 0]])
    lines = draw_load(load, baseline, width, ascii_only=True).plain.splitlines()
    cells = [line.partition("|")[2] for line in lines if "|" in line]
    assert all(line.isascii() and len(line) <= width for line in lines)
    assert set(cells[0]) == {"."}
    assert abs(cells[-1].count("#") - cells[-1].count("+")) <= 2


def test_a_load_that_stops_changing_is_drawn_to_the_horizon():
    steps = np.array([[0, 4], [1, 2]], float)
    widths = {line.count("█") for line in draw_load(steps, steps, 25, horizon_h=4).plain.splitlines()[1:11]}
    assert widths == {5, 20}


def test_a_negative_load_hangs_from_zero():
    steps = np.array([[0, 4], [1, -4], [2, 0]], float)
    lines = [line[4:] for line in draw_load(steps, steps, 24).plain.splitlines()[1:9]]
    assert lines == ["█" * 10] * 4 + [" " * 10 + "█" * 10] * 4
