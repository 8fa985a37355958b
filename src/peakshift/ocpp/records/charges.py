"""The peaks and the month's import so far, which each controller leaves to the next."""

from msgspec import json
from msgspec.structs import replace

from peakshift.control.charges import RunningPeak, RunningTiers, SoFar
from peakshift.control.state import ControlState
from peakshift.model.units import US_PER_H
from peakshift.ocpp.records.store import Store


def keep_charges(store: Store, state: ControlState, now_us: int) -> None:
    for name, part in _named(state):
        store.keep_fact(name, part.so_far(now_us))


def resume_charges(store: Store, state: ControlState, now_us: int) -> None:
    """The time in between counts no load, since a peak that is overstated would be paid for in earnest."""
    for name, part in _named(state):
        if (so_far := store.fact(name, SoFar)) is not None:
            # The machine's clock may have been set back.
            part.resume(replace(so_far, time_h=min(so_far.time_h, now_us / US_PER_H)))


def _named(state: ControlState) -> list[tuple[str, RunningPeak | RunningTiers]]:
    """A peak is named for how it is measured, so it outlasts a change of the rate or of other charges."""
    if state.charges is None or state.prices is None:
        return []
    names = [
        f"peak {json.encode((each.interval_us, each.period, each.window, each.peaks)).decode()}"
        + " with a ratchet" * bool(each.ratchet)
        for each in state.prices.tariff.demand_charges
    ]
    return list(zip([*names, "tiers"], state.charges.parts, strict=False))
