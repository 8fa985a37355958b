"""The metrics agent integrates the cost from the meters' readings, never from the controller's intentions."""

from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np

from peakshift.agents.messages import AnyReport, Reading
from peakshift.model.curve import LoadCurve
from peakshift.runtime.host import Agent, Host
from peakshift.runtime.message import Message

_CHUNK = 4096  # instants


class Metrics(Agent):
    def __init__(
        self,
        address: str,
        host: Host,
        curve: LoadCurve,
        on_reading: Callable[[int, str, int, bool], None],
        on_standing: Callable[[str, int, int], None],
    ) -> None:
        super().__init__(address, host)
        self.completed = 0
        self._curve = curve
        self._on_reading, self._on_standing = on_reading, on_standing
        self._meters_mw: dict[str, int] = {}
        self._time_us = self._load_mw = 0
        self._times_us: list[int] = []
        self._loads_mw: list[int] = []

    def on_message(self, message: Message[Any]) -> None:
        reading, time_us = message.body, message.time_us
        if time_us != self._time_us:
            self._times_us.append(self._time_us)
            self._loads_mw.append(self._load_mw)
            self._time_us = time_us
            # What comes after the last demand's last change may turn out to lie beyond the run's end.
            if len(self._times_us) >= _CHUNK and type(reading) is Reading and reading.power_mw:
                self._flush()
        self._load_mw += reading.load_mw - self._meters_mw.get(message.sender, 0)
        self._meters_mw[message.sender] = reading.load_mw
        if type(reading) is Reading:  # the base load belongs to no demand
            self._on_reading(time_us, reading.demand, reading.power_mw, reading.finished)
            self.completed += reading.finished
        elif isinstance(reading, AnyReport):
            self._on_standing(reading.device, time_us, reading.power_mw)

    def close(self, end_us: int) -> None:
        self._times_us.append(self._time_us)
        self._loads_mw.append(self._load_mw)
        kept = bisect_right(self._times_us, end_us)
        del self._times_us[kept:], self._loads_mw[kept:]
        self._flush()

    def _flush(self) -> None:
        times_us, loads_mw, self._times_us, self._loads_mw = self._times_us, self._loads_mw, [], []
        self._curve.extend(np.array(times_us, np.int64), np.array(loads_mw, np.int64))
