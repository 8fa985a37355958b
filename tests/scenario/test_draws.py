import hashlib
import itertools
import math
from statistics import NormalDist

import numpy as np
import pytest

from peakshift.model.errors import InputError
from peakshift.scenario.demands import draws
from peakshift.scenario.load import load_scenario

HOUR = 3_600_000_000
MINUTE = 60_000_000
EXPONENTIAL = {"kind": "exponential", "mean": 1}


def appliance(name="load", **settings):
    return {
        "name": name,
        "arrivals": 1,
        "power": 1,
        "duration": EXPONENTIAL,
        "slack": EXPONENTIAL,
        **settings,
    }


def home(*appliances, name="home", count=5):
    return {"name": name, "count": count, "appliances": list(appliances) or [appliance()]}


def drawn(*homes, horizon=50, **settings):
    return list(load_scenario({"horizon": horizon, "homes": list(homes) or [home()], **settings}).demands())


def lognormal_cdf(x):
    variance = math.log(1 + 0.5**2)
    return NormalDist(math.log(2) - variance / 2, math.sqrt(variance)).cdf(math.log(x))


@pytest.mark.parametrize(
    ("law", "mean", "sd", "below_one_and_a_half"),
    [
        ({"kind": "constant", "value": 2}, 2, 0, 0),
        ({"kind": "exponential", "mean": 2}, 2, 2, 1 - math.exp(-0.75)),
        ({"kind": "uniform", "low": 1, "high": 4}, 2.5, 3 / math.sqrt(12), 1 / 6),
        ({"kind": "lognormal", "mean": 2, "sd": 1}, 2, 1, lognormal_cdf(1.5)),
        ({"kind": "choice", "values": [1, 3]}, 2, 1, 0.5),
        ({"kind": "choice", "values": [9, 1, 3], "weights": [0, 3, 1]}, 1.5, math.sqrt(0.75), 0.75),
    ],
)
def test_each_distribution_has_its_moments_in_every_setting(law, mean, sd, below_one_and_a_half):
    demands = drawn(home(appliance(power=law, duration=law, slack=law), count=100), horizon=600)
    columns = np.array(
        [
            (d.power_mw / 1e6, d.duration_us / HOUR, (d.latest_start_us() - d.arrival_us) / HOUR)
            for d in demands
        ]
    )
    assert columns.mean(axis=0) == pytest.approx([mean] * 3, rel=0.015)
    assert columns.std(axis=0) == pytest.approx([sd] * 3, rel=0.025)
    assert (columns < 1.5).mean(axis=0) == pytest.approx([below_one_and_a_half] * 3, abs=0.008)
    if sd:
        assert np.corrcoef(columns.T) == pytest.approx(np.eye(3), abs=0.02)


def test_counts_are_poisson_by_the_hour_and_by_the_home():
    demands = drawn(home(appliance(arrivals="0.004/h"), count=2000), horizon=5000)
    by_hour = np.bincount([d.arrival_us // HOUR for d in demands])
    by_home = np.unique([d.home for d in demands], return_counts=True)[1]
    assert (by_hour.mean(), by_home.mean()) == pytest.approx((8, 20), rel=0.02)
    assert (by_hour.var(), by_home.var()) == pytest.approx((8, 20), rel=0.1)


def test_the_draws_never_change():
    # A record of this generator's own output. If it moves, so does every user's fingerprint.
    fields = [
        (d.id, d.arrival_us, d.duration_us, d.power_mw, d.deadline_us)
        for name in ("markov", None)
        for d in (load_scenario(name).demands() if name else drawn(home(appliance(**EVERY_LAW))))
    ]
    assert hashlib.sha256(repr(fields).encode()).hexdigest()[:16] == "a0c376bdc9ecf266"


EVERY_LAW = {
    "power": {"kind": "choice", "values": [1, 3]},
    "duration": {"kind": "lognormal", "mean": 2, "sd": 1},
    "slack": {"kind": "uniform", "low": 0, "high": 2},
}


def test_more_homes_and_appliances_change_no_other_demand():
    few = drawn(home(count=1))
    many = drawn(home(name="other"), home(appliance("new"), appliance(), count=3))
    assert few == [d for d in many if (d.home, d.appliance) == ("home-1", "load")] != []


@pytest.mark.parametrize("resolution", [None, "7min"])
def test_a_longer_horizon_only_adds_demands(resolution):
    short, long = (drawn(home(count=100), horizon=each, resolution=resolution) for each in (10, 200))
    assert short == [d for d in long if d.arrival_us < 10 * HOUR]


def test_another_slack_changes_nothing_else():
    first, second = drawn(), drawn(home(appliance(slack={"kind": "lognormal", "mean": 1, "sd": 1})))
    assert [(d.id, d.arrival_us, d.duration_us) for d in first] == [
        (d.id, d.arrival_us, d.duration_us) for d in second
    ]


def test_an_accent_saved_as_two_characters_is_the_same_name():
    one, two = home(name="caf\u00e9"), home(name="cafe\u0301")
    assert [d.deadline_us for d in drawn(one)] == [d.deadline_us for d in drawn(two)]
    with pytest.raises(InputError, match="Rename one"):
        drawn(one, two)


def test_another_seed_shares_no_arrival():
    assert not {d.arrival_us for d in drawn(seed=1)} & {d.arrival_us for d in drawn(seed=2)}


@pytest.mark.parametrize("resolution", [None, "1h"])
def test_the_size_of_the_windows_does_not_matter(monkeypatch, resolution):
    whole = drawn(home(count=300), horizon=20, resolution=resolution)
    monkeypatch.setattr(draws, "_WINDOW_DEMANDS", 1)
    assert drawn(home(count=300), horizon=20, resolution=resolution) == whole


def test_resolution_puts_times_on_the_grid_and_ties_in_order_of_id():
    demands = drawn(home(appliance("b"), appliance("a"), count=30), resolution="15min")
    assert all(t % (15 * MINUTE) == 0 for d in demands for t in (d.arrival_us, d.duration_us, d.deadline_us))
    assert min(d.duration_us for d in demands) == 15 * MINUTE
    assert demands == sorted(demands, key=lambda d: (d.arrival_us, d.id))


def test_tiny_durations_and_powers_are_at_least_one():
    tiny = appliance(
        duration={"kind": "exponential", "mean": "1us"}, power={"kind": "exponential", "mean": 1e-6}
    )
    demands = drawn(home(tiny))
    assert min(d.duration_us for d in demands) == min(d.power_mw for d in demands) == 1


def test_ids_stay_unique_when_names_hold_slashes():
    demands = drawn(
        home(appliance("c"), name="a/b", count=None),
        home(appliance("b/c"), appliance("b%2Fc"), name="a", count=None),
    )
    assert len({d.id for d in demands}) == len(demands)
    assert "a/b/c/1" in {d.id for d in demands}


def test_demands_are_lazy_and_restart():
    scenario = load_scenario({"horizon": 90_000, "homes": [home(count=1000)]})
    assert scenario.expected_demands() == 9e7
    assert list(itertools.islice(scenario.demands(), 5)) == list(itertools.islice(scenario.demands(), 5))


@pytest.mark.parametrize(
    "idle", [home(count=0), home(appliance(arrivals=0)), home(appliance(arrivals=1e-12))]
)
def test_an_idle_group_gives_no_demands(idle):
    assert drawn(idle) == []


def test_a_draw_past_the_limit_of_time_is_refused_not_clipped():
    with pytest.raises(InputError, match="drew a deadline after 1,000,000 h"):
        late = appliance(arrivals=0.01, slack={"kind": "exponential", "mean": 9_000})
        list(load_scenario({"horizon": 990_000, "homes": [home(late)]}).demands())
