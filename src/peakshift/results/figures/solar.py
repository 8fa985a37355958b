"""How much of the solar generation stays on the site."""

from operator import mul

import numpy as np

from peakshift.model.cost import Ints
from peakshift.model.series import StepSeries
from peakshift.model.units import MW_PER_KW, US_PER_H


class SolarUse:
    """It follows the site's load. An export counts as solar up to what is generated at that moment."""

    def __init__(self, solar: StepSeries) -> None:
        self._solar = solar  # as a load, so negative
        self._time_us = self._load_mw = self._exported = 0  # mW·µs, so that no chunk's edge rounds it

    def __call__(self, times_us: Ints, loads_mw: Ints) -> None:
        steps_us, held_mw = np.append(self._time_us, times_us), np.append(self._load_mw, loads_mw)
        self._time_us, self._load_mw = int(steps_us[-1]), int(held_mw[-1])
        if held_mw.min() >= 0:
            return
        cuts_us = np.union1d(steps_us, self._solar.between(int(steps_us[0]), self._time_us)[0])
        held_mw = held_mw[steps_us.searchsorted(cuts_us[:-1], "right") - 1]
        out_mw = -np.maximum(held_mw, self._solar.at(cuts_us[:-1]))
        self._exported += sum(map(mul, np.diff(cuts_us)[out_mw > 0].tolist(), out_mw[out_mw > 0].tolist()))

    def summary(self, end_us: int, curtailed_kwh: float) -> dict[str, float | None]:
        self(np.array([max(end_us, self._time_us)]), np.array([self._load_mw]))
        times_us, loads_mw = self._solar.before(end_us)
        generated = -sum(map(mul, np.diff(times_us, append=end_us).tolist(), loads_mw.clip(max=0).tolist()))
        used = max(0, generated - self._exported - curtailed_kwh * (MW_PER_KW * US_PER_H))
        return {
            "generated_kwh": generated / (MW_PER_KW * US_PER_H),
            "used_share": used / generated if generated else None,
        }
