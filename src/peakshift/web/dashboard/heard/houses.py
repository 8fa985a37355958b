"""The houses' temperatures and their thermostats' load, from their figures and the powers that are heard."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from peakshift.agents.messages import Temperature
from peakshift.devices.house import House
from peakshift.model.errors import PeakshiftError
from peakshift.model.site.thermal import ThermalSpec
from peakshift.model.units import US_PER_H
from peakshift.results.display.measures import Summary
from peakshift.results.figures.thermals import Thermostats, band_of
from peakshift.scenario.load import load_scenario
from peakshift.web.saved_scenario import read_settings

_SAMPLES = 400  # up to the horizon
_READINGS = 400_000  # in all, so that a large fleet is sampled less often
_MOST_APPLIANCES = 12

Sample = tuple[int, float, float, float]  # a time, and the lowest, mean and highest °C


class _Group:
    """One appliance, in all the homes that have it."""

    def __init__(self, specs: Sequence[ThermalSpec]) -> None:
        self.houses, self.band_c = {spec.name: House(spec) for spec in specs}, band_of(specs)
        self.samples: list[Sample] = []
        self.heard_c: list[float] = []  # the lowest and highest since the last sample

    def sample(self, known_us: int, time_us: int) -> Sample:
        """The houses are left as they were at the earlier time, since a message may yet come from then."""
        found_c = []
        for house in self.houses.values():
            last = deque(house.ahead(known_us, house.power_mw, time_us), maxlen=1)
            found_c.append(last[0].end_c if last else house.temperature_c(known_us))
        return time_us, min(found_c + self.heard_c), sum(found_c) / len(found_c), max(found_c + self.heard_c)


class Houses:
    def __init__(self, specs: Sequence[ThermalSpec], horizon_h: float) -> None:
        alike: dict[str, list[ThermalSpec]] = {}
        for spec in specs:
            alike.setdefault(spec.appliance, []).append(spec)
        self._groups = {name: _Group(each) for name, each in list(alike.items())[:_MOST_APPLIANCES]}
        self._group_of = {name: group for group in self._groups.values() for name in group.houses}
        self._step_us = max(1, round(horizon_h * US_PER_H / min(_SAMPLES, max(24, _READINGS // len(specs)))))
        self._known_us = self._sample_us = self._baseline_us = 0
        self._thermostats = Thermostats(specs)

    def hear(self, report: Temperature) -> None:
        if (group := self._group_of.get(report.device)) is not None:
            self._pass_to(report.since_us)
            house = group.houses[report.device]
            house.follow(self._known_us, report.power_mw)
            heard_c = [*group.heard_c, house.temperature_c(self._known_us)]
            group.heard_c = [min(heard_c), max(heard_c)]

    def unscheduled(self, now_us: int) -> Iterator[tuple[int, int]]:
        """The thermostats' changes of load that have not yet been given, until now or a little later."""
        if now_us >= self._baseline_us:
            self._baseline_us = min(now_us, self._last_us) + self._step_us
            changes = self._thermostats.until(self._baseline_us)
            yield from zip(changes.times_us.tolist(), changes.steps_mw.tolist(), strict=True)

    def view(self, now_us: int) -> list[dict[str, Any]]:
        times_us = [
            *range(self._sample_us, min(now_us, self._last_us), self._step_us),
            max(self._known_us, min(now_us, self._last_us)),
        ]
        return [
            {
                "name": name,
                "band_c": group.band_c,
                "points": [*group.samples, *(group.sample(self._known_us, each) for each in times_us)],
            }
            for name, group in self._groups.items()
        ]

    def counts(self) -> list[tuple[str, int, int]]:
        """As for the other appliances: each name, how many are on, and none that is known to wait."""
        return [
            (name, sum(each.power_mw > 0 for each in group.houses.values()), 0)
            for name, group in self._groups.items()
        ]

    @property
    def _last_us(self) -> int:
        """A message's time may be anyone's writing, and must not start endless work."""
        return 10 * _SAMPLES * self._step_us

    def _pass_to(self, time_us: int) -> None:
        time_us = min(time_us, self._last_us)
        while self._sample_us <= time_us:
            for group in self._groups.values():
                group.samples.append(group.sample(self._sample_us, self._sample_us))
                group.heard_c = []
            self._sample_us += self._step_us
        self._known_us = max(self._known_us, time_us)


def read_thermals(folder: Path, summary: Summary) -> tuple[ThermalSpec, ...]:
    """Those of a recorded run. Only the settings of houses are loaded, as others may name Python to run."""
    with suppress(PeakshiftError, OSError, LookupError, TypeError, AttributeError):
        if "comfort" in summary:
            saved, time = read_settings(folder), summary["time"]
            homes = [
                {"name": group["name"], "count": group.get("count"), "appliances": own}
                for group in saved["homes"]
                if (
                    own := [
                        each | {"phases": None}
                        for each in group.get("appliances", ())
                        if str(each.get("kind")).lower() == "thermal"
                    ]
                )
            ]
            if (outdoors := saved.get("outdoor_temperature")) and outdoors.get("file"):
                outdoors["file"] = folder.resolve() / Path(outdoors["file"]).name
            calendar = {key: time[key] for key in ("start", "timezone")}
            settings = {"seed": summary["seed"], "horizon": time["horizon_h"], **calendar, "homes": homes}
            return load_scenario(settings | {"outdoor_temperature": outdoors}).thermals
    return ()
