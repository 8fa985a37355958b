"""A new device is one class. This file holds all of one, and runs it on both paths."""

from dataclasses import replace

import pytest
from cases import rows, run, trace
from msgspec import structs

from peakshift.devices.catalogue import DEVICES
from peakshift.devices.device import Device
from peakshift.model.units import NEVER, US_PER_H
from peakshift.scenario.load import load_scenario


class Kiln(Device):
    """After an hour of heating it is hot and takes at most 2 kW. An hour later it stops, unannounced."""

    def __init__(self, demand, limited):
        super().__init__()
        self.is_hot, self.setpoint_mw = False, 0

    def follow(self, now_us, setpoint_mw):
        self.setpoint_mw = setpoint_mw
        self.power_mw = min(setpoint_mw, 2_000_000) if self.is_hot else setpoint_mw
        if setpoint_mw and self.next_us == NEVER:
            self.next_us = now_us + US_PER_H

    def advance(self, now_us):
        self.finished, self.is_hot, self.next_us = self.is_hot, True, NEVER
        self.follow(now_us, 0 if self.finished else self.setpoint_mw)


@pytest.mark.parametrize("decider", [{"policy": "default"}, {"policy": "llf"}, {"home_policy": "default"}])
def test_the_allocator_hands_on_the_room_that_a_new_device_does_not_use(monkeypatch, decider):
    monkeypatch.setitem(DEVICES, "kiln", Kiln)
    asked = ("kiln", "x", 0, 3, 6, 9), ("pump", "y", 0.5, 2, 5, 20)
    scenario = load_scenario(trace(*asked, default_kind="adjustable", limit=7, **decider))
    kiln, pump = scenario.trace
    scenario = replace(scenario, trace=(structs.replace(kiln, device="kiln"), pump))
    direct, memory = run(scenario, broker="direct"), run(scenario, broker="memory")
    assert direct.fingerprint == memory.fingerprint and memory["limit.over_h"] == 0
    found = [(row["id"], *map(float, list(row.values())[1:])) for row in rows(memory, "schedule.csv")]
    assert found == [("kiln", 0, 1, 6), ("kiln", 1, 2, 2), ("pump", 0.5, 1, 1), ("pump", 1, 2.9, 5)]
