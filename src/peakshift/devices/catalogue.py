"""The devices that can carry out a demand, by the name in its `device` field."""

from collections.abc import Callable

from peakshift.devices.car import Car
from peakshift.devices.device import Device
from peakshift.devices.task import Task
from peakshift.model.demand import DemandSpec

DEVICES: dict[str, Callable[[DemandSpec, bool], Device]] = {"task": Task, "car": Car}
"""Each is made from the demand, and from whether the site has any limit."""
