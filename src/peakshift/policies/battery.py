"""A battery: as the books keep it, and as a policy sees it."""

from collections.abc import Callable

from peakshift.model.site.battery import PPM, BatterySpec, Store
from peakshift.model.units import MW_PER_KW, US_PER_H


class BatteryState:
    """Its charging is booked as a demand that never runs out of slack, and its discharge as base load is."""

    __slots__ = (
        *(
            "behind_mw",
            "charge_mw",
            "discharge_mw",
            "needed_mw",
            "needed_until_us",
            "sent_mw",
            "spec",
            "store",
        ),
        *("told_mw", "view"),
    )

    def __init__(self, spec: BatterySpec) -> None:
        self.spec, self.store = spec, Store(spec)
        self.charge_mw = self.discharge_mw = 0  # counting the orders given in this instant
        self.sent_mw = 0  # what it will draw unless it is told otherwise
        self.behind_mw = 0  # the rest of the load behind its meter
        self.told_mw: int | None = None  # that, as the policy last heard it
        self.needed_mw = self.needed_until_us = 0  # a discharge on which a demand that cannot stop relies
        self.view: Battery | None = None

    @property
    def power_mw(self) -> int:
        return self.charge_mw - self.discharge_mw


class Battery:
    """Read-only. Charging is positive, and powers are those at its meter."""

    __slots__ = ("_behind_mw", "_now_us", "_state")

    def __init__(
        self, state: BatteryState, now_us: Callable[[], int], behind_mw: Callable[[BatteryState], int]
    ) -> None:
        self._state, self._now_us, self._behind_mw = state, now_us, behind_mw

    @property
    def name(self) -> str:
        """Its home's name, or "site"."""
        return self._state.spec.name

    @property
    def home(self) -> str | None:
        """None for the site's."""
        return self._state.spec.home

    @property
    def capacity_kwh(self) -> float:
        return self._state.spec.capacity_mwh / MW_PER_KW

    @property
    def initial_kwh(self) -> float:
        return self._state.spec.initial_mwh / MW_PER_KW

    @property
    def power_kw(self) -> float:
        """The most at which it can charge or discharge."""
        return self._state.spec.power_mw / MW_PER_KW

    @property
    def efficiency(self) -> float:
        """One way: the share of what it draws that is stored, and of what it gives up that comes out."""
        return self._state.spec.efficiency_ppm / PPM

    @property
    def stored_kwh(self) -> float:
        return self._state.store.stored_kwh(self._now_us())

    @property
    def drawn_kw(self) -> float:
        """What it has been told to draw now."""
        return self._state.power_mw / MW_PER_KW

    @property
    def load_kw(self) -> float:
        """The rest of the net load behind its meter: its home's, or the site's."""
        return self._behind_mw(self._state) / MW_PER_KW

    def lasts_h(self, kw: float) -> float:
        """How long it could draw a power before it is full, or empty."""
        now_us = self._now_us()
        return (self._state.store.stops_at(now_us, round(kw * MW_PER_KW)) - now_us) / US_PER_H

    def __repr__(self) -> str:
        return f"<Battery {self.name}: {self.stored_kwh:g} of {self.capacity_kwh:g} kWh>"
