"""Books with batteries in them. With no limit, every wish stands."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from heapq import heappop, heappush

from peakshift.model.booking import Terms
from peakshift.model.demand import Kind
from peakshift.model.site.battery import BatterySpec
from peakshift.model.tariff import Tariff
from peakshift.model.units import NEVER
from peakshift.policies.battery import BatteryState
from peakshift.policies.circuit import CircuitState
from peakshift.policies.demand import Demand
from peakshift.policies.limits.wishes import Claim, WishBooks


@dataclass(slots=True)
class _Charging:
    demand: str
    home: str
    power_mw: int
    appliance: str = ""
    arrival_us: int = 0
    latest_start_us: int = NEVER // 4
    duration_us: int | None = None
    kind: Kind = "adjustable"
    min_power_mw: int = 0
    min_on_us: int = 0
    min_off_us: int = 0


class StorageBooks(WishBooks):
    def __init__(self, tariff: Tariff | None = None, home: str | None = None) -> None:
        """They are a home's own books, or else the site's."""
        super().__init__(tariff)
        self.stores: dict[str, BatteryState] = {}  # the policy's batteries, and any that homes run
        self.switched: dict[str, BatteryState] = {}  # those whose power has changed; the owner clears it
        self.is_heeded = True  # a remote policy says only at the start whether it has on_battery
        self._home = home
        self._meters: dict[str, BatteryState] = {}  # by home, for those within these books
        self._outer: BatteryState | None = None  # the one behind the same meter as all else
        self.charging: dict[str, Claim] = {}
        self._ordered: dict[str, BatteryState] = {}  # in this instant
        self._stirred: dict[str, BatteryState] = {}
        self._stops: list[tuple[int, str]] = []  # a heap of times to look at a battery
        self._is_first = False

    def add_batteries(self, specs: Iterable[BatterySpec], run_by_homes: Collection[str] = ()) -> None:
        batteries = {}
        for spec in specs:
            battery = self.stores[spec.name] = BatteryState(spec)
            claim = self.open_unlisted(_Charging(f"\0{spec.name}", spec.home or "", spec.power_mw))
            self.charging[spec.name], claim.charges, claim.is_homes = (
                claim,
                battery,
                spec.home in run_by_homes,
            )
            del self.changed[claim.booking]
            if claim.is_homes:
                continue
            batteries[spec.name], self._is_first, self.review_us = battery, True, 0
            if spec.home is None or spec.home == self._home:
                self._outer = battery
            else:
                self._meters[spec.home] = self._stirred[spec.name] = battery
        self.batteries = batteries

    def open(self, terms: Terms) -> Demand:
        demand = super().open(terms)
        if self._meters:
            self.claims[terms.demand].meter = self._meters.get(terms.home)
        return demand

    def add_base(self, more_mw: int, home: str | None = None) -> None:
        super().add_base(more_mw, home)
        if home in self._meters:
            self._stir(self._meters[home], more_mw)

    def battery_path(self, battery: BatteryState) -> tuple[CircuitState, ...]:
        return self.charging[battery.spec.name].path

    def behind_mw(self, battery: BatteryState) -> int:
        return self.load_mw - battery.power_mw if battery is self._outer else battery.behind_mw

    def set_battery(self, battery: BatteryState, power_mw: int) -> bool:
        if power_mw != battery.power_mw:
            stop_us = battery.store.stops_at(self.now_us, power_mw)
            is_needed = self.now_us < battery.needed_until_us
            if stop_us <= self.now_us or (
                is_needed and (power_mw > -battery.needed_mw or stop_us < battery.needed_until_us)
            ):
                return False
        self._order(battery, power_mw)
        return True

    def correct(self, name: str, time_us: int, power_mw: int, stored_mwh: int) -> None:
        """Over a modelled network, a battery's own word of what it held when its power last changed."""
        battery = self.stores[name]
        if power_mw == battery.store.power_mw:
            battery.store.correct(time_us, stored_mwh, self.now_us)
            self._look_at(battery, battery.store.stop_us)

    def stirred(self) -> Iterator[BatteryState]:
        """Those whose meter's other load has changed since they were last given, or that have stopped."""
        if not self.is_heeded:
            return
        inner, self._stirred = self._stirred, {}
        for battery in (*(inner[name] for name in sorted(inner)), *([self._outer] if self._outer else [])):
            if (behind_mw := self.behind_mw(battery)) != battery.told_mw:
                battery.told_mw = behind_mw
                yield battery

    def any_stirred(self) -> bool:
        batteries = (*self._stirred.values(), *([self._outer] if self._outer else []))
        return self.is_heeded and any(self.behind_mw(battery) != battery.told_mw for battery in batteries)

    def begin(self) -> bool:
        woken, self._is_first = self._is_first, False
        while self._stops and self._stops[0][0] <= self.now_us:
            battery = self.stores[heappop(self._stops)[1]]
            has_stopped = battery.store.stop_us <= self.now_us
            if has_stopped:
                battery.sent_mw = 0
                self._order(battery, 0)
            if (
                has_stopped or battery.needed_until_us == self.now_us
            ) and battery.spec.name in self.batteries:
                battery.told_mw, woken = None, True
                self._stir(battery, 0)
        return woken

    def settle(self) -> None:
        self.touched.clear()
        self._carry_out()

    def _carry_out(self) -> None:
        """The batteries take up their powers as they now stand."""
        for name, battery in self._ordered.items():
            if battery.power_mw != battery.store.power_mw:
                battery.store.set_power(self.now_us, battery.power_mw)
                self.switched[name] = battery
                self._look_at(battery, battery.store.stop_us)
        self._ordered.clear()
        self.review_us = self._stops[0][0] if self._stops else NEVER
        self.note_load()

    def _look_at(self, battery: BatteryState, time_us: int) -> None:
        if time_us != NEVER:
            heappush(self._stops, (time_us, battery.spec.name))

    def _order(self, battery: BatteryState, power_mw: int) -> None:
        claim = self.charging[battery.spec.name]
        self.set_power(claim.booking, max(0, power_mw))
        more_mw = max(0, -power_mw) - battery.discharge_mw
        battery.discharge_mw += more_mw
        self.load_mw -= more_mw
        self.base_mw -= more_mw * claim.is_homes
        for circuit in claim.path:
            circuit.load_mw -= more_mw
            circuit.discharge_mw += more_mw
        self._ordered[battery.spec.name] = battery

    def _count(self, claim: Claim, before_mw: int, power_mw: int) -> None:
        super()._count(claim, before_mw, power_mw)
        if claim.charges is not None:
            claim.charges.charge_mw, self._ordered[claim.charges.spec.name] = power_mw, claim.charges
        elif claim.meter is not None:
            self._stir(claim.meter, power_mw - before_mw)

    def _stir(self, battery: BatteryState, more_mw: int) -> None:
        if battery is not self._outer:
            battery.behind_mw += more_mw
            self._stirred[battery.spec.name] = battery
