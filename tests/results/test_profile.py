import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakshift.results.profile import Steps


@given(st.lists(st.tuples(st.integers(1, 50), st.integers(-99, 99)), min_size=9, max_size=60))
def test_thinning_keeps_every_spans_extremes_and_the_energy(stretches):
    hours, loads_kw = np.array(stretches, float).T
    starts_h = np.cumsum(hours) - hours
    thin = Steps(starts_h, loads_kw, hours.sum()).envelope(most_steps=8)
    for index, (from_h, to_h) in enumerate(zip(thin["edges_h"], thin["edges_h"][1:], strict=False)):
        inside = loads_kw[(starts_h < to_h) & (starts_h + hours > from_h)]
        assert (thin["low_kw"][index], thin["high_kw"][index]) == (inside.min(), inside.max())
    assert np.diff(thin["edges_h"]) @ thin["mean_kw"] == pytest.approx(hours @ loads_kw, abs=1e-6)


def test_the_duration_curve_weighs_loads_by_time_and_ignores_one_held_for_none():
    steps = Steps(np.array([0.0, 1, 4, 5, 10]), np.array([5.0, -2, 5, 3, 99]), 10)
    assert steps.duration_curve() == {"share": [0.2, 0.7, 1.0], "load_kw": [5, 3, -2]}


def test_a_thinned_duration_curve_keeps_both_ends():
    loads_kw = np.random.default_rng(1).normal(size=50_000)
    curve = Steps(np.arange(50_000.0), loads_kw, 50_000).duration_curve()
    assert len(curve["share"]) <= 600
    assert (curve["load_kw"][0], curve["load_kw"][-1]) == (loads_kw.max(), loads_kw.min())
    assert curve["share"] == pytest.approx([(loads_kw >= kw).mean() for kw in curve["load_kw"]])
