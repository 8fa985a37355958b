"""A battery as a policy sees it."""

from peakshift.control.batteries import BatteryState
from peakshift.control.state import ControlState
from peakshift.model.site.battery import PPM
from peakshift.model.units import MW_PER_KW, US_PER_H


class Battery:
    """Read-only. Charging is positive, and powers are those at its meter."""

    __slots__ = ("_control", "_spec", "_state")

    def __init__(self, state: BatteryState, control: ControlState) -> None:
        self._state, self._spec, self._control = state, state.pack.spec, control

    @property
    def name(self) -> str:
        """Its home's name, or "site"."""
        return self._spec.name

    @property
    def home(self) -> str | None:
        """None for the site's."""
        return self._spec.home

    @property
    def capacity_kwh(self) -> float:
        return self._spec.capacity_mwh / MW_PER_KW

    @property
    def initial_kwh(self) -> float:
        return self._spec.initial_mwh / MW_PER_KW

    @property
    def power_kw(self) -> float:
        """The most at which it can charge or discharge."""
        return self._spec.power_mw / MW_PER_KW

    @property
    def efficiency(self) -> float:
        """One way: the share of what it draws that is stored, and of what it gives up that comes out."""
        return self._spec.efficiency_ppm / PPM

    @property
    def stored_kwh(self) -> float:
        return self._state.pack.stored_kwh(self._control.now_us)

    @property
    def drawn_kw(self) -> float:
        """What it has been told to draw now."""
        return self._state.power_mw / MW_PER_KW

    @property
    def load_kw(self) -> float:
        """The rest of the net load behind its meter: its home's, or the site's."""
        return self._state.other_load_mw(self._control.load_mw) / MW_PER_KW

    def lasts_h(self, kw: float) -> float:
        """How long it could draw a power before it is full, or empty."""
        now_us = self._control.now_us
        return (self._state.pack.stops_at(now_us, round(kw * MW_PER_KW)) - now_us) / US_PER_H

    def __repr__(self) -> str:
        return f"<Battery {self.name}: {self.stored_kwh:g} of {self.capacity_kwh:g} kWh>"
