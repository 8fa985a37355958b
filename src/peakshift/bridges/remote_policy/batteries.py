"""Batteries across the remote-policy protocol."""

from peakshift.bridges.remote_policy.protocol import BatteryTerms
from peakshift.control.batteries import BatteryState
from peakshift.model.site.battery import PPM, BatterySpec
from peakshift.model.units import MW_PER_KW, US_PER_H, to_mw, to_us
from peakshift.policies.battery import Battery


def battery_terms(battery: Battery) -> BatteryTerms:
    state = battery._state
    since_us, level, power_mw = state.pack.state()
    return BatteryTerms(
        battery.name,
        battery.home,
        next((each.name for each, _ in state.weights if not each.phase), None),
        battery.capacity_kwh,
        battery.initial_kwh,
        battery.power_kw,
        battery.efficiency,
        battery.stored_kwh,
        battery.drawn_kw,
        battery.load_kw,
        state.bound_mw / MW_PER_KW,
        state.bound_until_us / US_PER_H,
        (str(since_us), str(level), str(power_mw)),
        state.phases,
    )


def spec_of(terms: BatteryTerms) -> BatterySpec:
    amounts = to_mw(terms.capacity_kwh), to_mw(terms.initial_kwh), to_mw(terms.power_kw)
    return BatterySpec(terms.name, terms.home, *amounts, round(terms.efficiency * PPM), terms.phases)


def restore(battery: BatteryState, terms: BatteryTerms) -> None:
    """All but its power, which is control's business."""
    battery.pack.restore(*map(int, terms.exact))
    if battery.behind_mw is not None:
        battery.behind_mw = to_mw(terms.load_kw)
    battery.bound_mw, battery.bound_until_us = to_mw(terms.needed_kw), to_us(terms.needed_until_h)
