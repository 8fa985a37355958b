"""Batteries across the remote-policy protocol."""

from peakshift.bridges.remote_policy.protocol import BatteryTerms
from peakshift.model.site.battery import PPM, BatterySpec
from peakshift.model.units import MW_PER_KW, US_PER_H, to_mw, to_us
from peakshift.policies.battery import Battery, BatteryState
from peakshift.policies.books import Books


def battery_terms(battery: Battery, books: Books) -> BatteryTerms:
    state = battery._state
    since_us, level, power_mw = state.store.state()
    return BatteryTerms(
        battery.name,
        battery.home,
        next((circuit.name for circuit in books.battery_path(state)), None),
        battery.capacity_kwh,
        battery.initial_kwh,
        battery.power_kw,
        battery.efficiency,
        battery.stored_kwh,
        battery.drawn_kw,
        battery.load_kw,
        state.needed_mw / MW_PER_KW,
        state.needed_until_us / US_PER_H,
        (str(since_us), str(level), str(power_mw)),
    )


def spec_of(terms: BatteryTerms) -> BatterySpec:
    amounts = to_mw(terms.capacity_kwh), to_mw(terms.initial_kwh), to_mw(terms.power_kw)
    return BatterySpec(terms.name, terms.home, *amounts, round(terms.efficiency * PPM))


def restore(battery: BatteryState, terms: BatteryTerms) -> None:
    """All but its power, which is the books' business."""
    battery.store.restore(*map(int, terms.exact))
    battery.behind_mw = to_mw(terms.load_kw)
    battery.needed_mw, battery.needed_until_us = to_mw(terms.needed_kw), to_us(terms.needed_until_h)
