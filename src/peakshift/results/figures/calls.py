"""What each call to cut back shed, and the rebound that followed."""

from collections.abc import Sequence
from operator import mul
from typing import Any

import numpy as np

from peakshift.model.cost import Ints
from peakshift.model.site.call import Call
from peakshift.model.units import MW_PER_KW, US_PER_H

REBOUND_US = 6 * US_PER_H


class AroundCalls:
    """A sink for a load. It keeps the changes from the start of each call to the end of its rebound."""

    def __init__(self, calls: Sequence[Call]) -> None:
        self._steps = {call: [(call.start_us, 0)] for call in calls}

    def __call__(self, times_us: Ints, loads_mw: Ints) -> None:
        for call, steps in self._steps.items():
            first, stop = times_us.searchsorted([call.start_us + 1, call.end_us + REBOUND_US])
            if first:
                steps[0] = call.start_us, int(loads_mw[first - 1])
            steps += zip(times_us[first:stop].tolist(), loads_mw[first:stop].tolist(), strict=True)

    def held(self, call: Call, from_us: int, until_us: int) -> tuple[list[int], list[int]]:
        """Each load between two times, and for how long it held."""
        times_us, loads_mw = np.array(self._steps[call]).T
        held_us = np.diff(np.append(times_us, until_us).clip(from_us, max(from_us, until_us)))
        return loads_mw[held_us > 0].tolist(), held_us[held_us > 0].tolist()


def calls_summary(
    calls: Sequence[Call], load: AroundCalls, baseline: AroundCalls, end_us: int
) -> dict[str, Any]:
    """`all_calls` is for studies, which need single figures. A time in several calls counts once there."""
    figures = [_figures(call, load, baseline, end_us) for call in calls]
    shed = counted_us = 0
    for call in sorted(calls, key=lambda call: call.start_us):
        during = max(call.start_us, counted_us), min(call.end_us, end_us)
        shed += sum(map(mul, *baseline.held(call, *during))) - sum(map(mul, *load.held(call, *during)))
        counted_us = max(counted_us, call.end_us)
    highest = {
        key: max((kw for each in figures if (kw := each[key]) is not None), default=None)
        for key in ("rebound_kw", "baseline_rebound_kw")
    }
    return {"calls": figures, "all_calls": {"shed_kwh": shed / (MW_PER_KW * US_PER_H), **highest}}


def _figures(call: Call, load: AroundCalls, baseline: AroundCalls, end_us: int) -> dict[str, float | None]:
    """The baseline has no call and no scheduling. Nothing after the run's end counts."""
    during, after = (
        (call.start_us, min(call.end_us, end_us)),
        (call.end_us, min(call.end_us + REBOUND_US, end_us)),
    )
    (loads_mw, held_us), usual = load.held(call, *during), baseline.held(call, *during)
    drawn, usually = sum(map(mul, loads_mw, held_us)), sum(map(mul, *usual))
    over = sum(max(0, mw - call.limit_mw) * span_us for mw, span_us in zip(loads_mw, held_us, strict=True))
    rebound_mw, usual_mw = (max(each.held(call, *after)[0], default=None) for each in (load, baseline))
    return {
        "start_h": call.start_us / US_PER_H,
        "end_h": call.end_us / US_PER_H,
        "notice_h": (call.start_us - call.announced_us) / US_PER_H,
        "limit_kw": call.limit_mw / MW_PER_KW,
        "baseline_kwh": usually / (MW_PER_KW * US_PER_H),
        "shed_kwh": (usually - drawn) / (MW_PER_KW * US_PER_H),
        "over_kwh": over / (MW_PER_KW * US_PER_H),
        "rebound_kw": None if rebound_mw is None else rebound_mw / MW_PER_KW,
        "baseline_rebound_kw": None if usual_mw is None else usual_mw / MW_PER_KW,
    }
