"""Every device: one for a demand by the name in its `device` field, and a standing one by its spec."""

from collections.abc import Callable
from typing import Any

from peakshift.devices.battery import BatteryPack
from peakshift.devices.car import Car
from peakshift.devices.device import Device, StandingDevice
from peakshift.devices.house import House
from peakshift.devices.task import Task
from peakshift.model.demand import DemandSpec
from peakshift.model.site.battery import BatterySpec
from peakshift.model.site.thermal import ThermalSpec

DEVICES: dict[str, Callable[[DemandSpec, bool], Device]] = {"task": Task, "car": Car}
"""Each is made from the demand, and from whether the site has any limit."""

STANDING: dict[type, Callable[[Any], StandingDevice]] = {BatterySpec: BatteryPack, ThermalSpec: House}
