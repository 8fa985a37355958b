"""`size` for homes with heat pumps."""

import pytest
from cases import heated, house, run, street_of_houses, trace

import peakshift
from peakshift.results.display.sizing import limits_tried, verdict, ways

HOLDING_KW = 20.5 * 0.2 / 3  # one house at its setpoint


def held(**changes):
    return house(**{"modulating": True, "deadband": None, "initial": 20.5, **changes})


def test_houses_that_take_turns_get_no_credit_for_the_heat_that_they_began_with():
    """Ten need 13.7 kW, and so five units at a time. Four would keep the band for these 12 hours."""
    settings = heated(house(initial=None), count=10, horizon=12)
    assert run(settings | {"limit": 12})["comfort.outside_kh"] == 0
    summary = peakshift.size(settings).summary
    assert summary["limit_kw"] == 15 and summary["floor_kw"] is None and "floor" not in ways(summary)
    assert "no house less comfortable than without a limit" in verdict(summary)
    assert limits_tried(summary)[1][0][-1] == "no: under the mean load"


def test_a_cold_spell_may_use_the_band():
    """At −20 °C for 4 h, falling from 20.5 to 19 °C takes 2.02 kW. Holding the setpoint would take 2.7."""
    weather = {"00:00": 10, "12:00": -20, "16:00": 10}
    assert peakshift.size(heated(held(), outdoor_temperature=weather))["limit_kw"] == 2.1


def test_cars_are_served_beside_the_houses():
    """The car needs 4 kW throughout, and so the house has only what is added to that."""
    car = trace(("car", "garage", 0, 24, 4, 24))
    limit_kw = peakshift.size(heated(held(), **car))["limit_kw"]
    assert limit_kw == pytest.approx(4 + HOLDING_KW, abs=0.05)


def test_discomfort_that_no_limit_would_spare_is_allowed_and_named():
    results = peakshift.size(heated(house(power="1kW"), count=2))
    assert results["limit_kw"] == 2
    assert any("2 of 2 thermal appliances left the comfort band" in note for note in results["notes"])


@pytest.mark.slow
def test_after_a_call_no_room_is_colder_at_the_limit_found_and_some_room_is_a_step_below():
    settings = street_of_houses(8, horizon=12, policy="llf", calls=[{"start": 4, "duration": 3, "limit": 0}])
    results = peakshift.size(settings)
    free, at, below = (
        run(settings | {"limit": kw}).thermals.outside_kh
        for kw in (None, results["limit_kw"], results["limit_kw"] - 0.1)
    )
    assert free.sum() > 0 and (at <= free + 1e-6).all() and (below > free + 1e-6).any()
