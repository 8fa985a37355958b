"""Batteries as control sees them. It keeps its own count of each one's charge, so it knows when one stops."""

from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from peakshift.control.flexibility import Flexibility
from peakshift.control.standing import Fleet, Standing
from peakshift.devices.battery import BatteryPack
from peakshift.model.demand import Phases
from peakshift.model.site.battery import BatterySpec

if TYPE_CHECKING:
    from peakshift.control.state import ControlState

# Under a limit, a discharge may let a demand displace the very load that called for the discharge.
_MOST_HEARINGS = 100  # of one battery in one instant. Its news then waits for the next decision


class BatteryState(Standing, gc=False):
    """Charging is positive. A limit on import may hold back its charging, and one on export its discharge."""

    pack: BatteryPack
    behind_mw: int | None = None  # the rest of the load behind its meter; None if that is all the load
    heard_mw: int | None = None  # the rest of the load behind its meter, when `on_battery` was last called
    heard_us: int = -1  # when that was,
    hearings: int = 0  # and how often it was called then
    bound_mw: int = 0  # a discharge on which some demand relies,
    bound_until_us: int = 0  # and until when

    @property
    def phases(self) -> Phases:
        return self.pack.spec.phases

    @property
    def discharge_mw(self) -> int:
        return max(0, -self.power_mw)

    def other_load_mw(self, load_mw: int) -> int:
        """The rest of the load behind its meter, given the total load."""
        return load_mw - self.power_mw if self.behind_mw is None else self.behind_mw

    def allows(self, now_us: int, power_mw: int) -> bool:
        """Not if it is already full or empty, or if a demand relies on its discharge."""
        if power_mw == self.power_mw:
            return True
        stop_us, is_bound = self.pack.stops_at(now_us, power_mw), now_us < self.bound_until_us
        return stop_us > now_us and not (
            is_bound and (power_mw > -self.bound_mw or stop_us < self.bound_until_us)
        )


class Batteries(Fleet[BatteryState]):
    """Those of a site, or the one of a `home`. The policy runs all but those of homes that decide."""

    hook = "on_battery"

    def __init__(
        self, specs: Iterable[BatterySpec], home: str | None = None, deciding: Collection[str] = ()
    ) -> None:
        super().__init__(
            BatteryState(
                BatteryPack(spec),
                id=spec.name,
                home=spec.home or "",
                full_mw=spec.power_mw,
                lowest_mw=-spec.power_mw,
                home_decides=spec.home in deciding,
            )
            for spec in specs
        )
        self.by_home = {
            each.home: each for each in self.of_policy.values() if each.home and each.home != home
        }
        # The one that is behind the same meter as all else.
        self._outer = next((each for each in self.of_policy.values() if each.home not in self.by_home), None)
        self._unheard: dict[str, BatteryState] = {}  # whose `behind_mw` may have changed since `on_battery`
        for name in self.by_home:
            self.add_behind(name, 0)

    def add_behind(self, home: str | None, more_mw: int) -> None:
        if (battery := self.by_home.get(home or "")) is not None:
            battery.behind_mw = (battery.behind_mw or 0) + more_mw
            self._unheard[battery.id] = battery

    def bind(self, batteries: Iterable[BatteryState], until_us: int) -> None:
        """Until then, the policy may not lower their discharge."""
        for battery in batteries:
            battery.bound_mw, battery.bound_until_us = (
                battery.discharge_mw,
                max(until_us, battery.bound_until_us),
            )
            self.agenda.add(battery.bound_until_us, battery)

    def pass_time(self, state: "ControlState") -> bool:
        """The policy is to hear of each that has just stopped, or is no longer bound."""
        now_us, is_news = state.now_us, False
        while self.agenda.next_us <= now_us:
            for battery in sorted(self.agenda.pop(), key=lambda each: each.id):
                if battery.pack.next_us <= now_us or battery.bound_until_us == now_us:
                    battery.heard_mw = None
                    self.add_behind(battery.home, 0)
                    is_news |= not battery.home_decides
                if battery.pack.next_us <= now_us:
                    battery.commanded_mw = 0  # it has stopped by itself
                    state.order(battery, 0)
        return is_news

    def has_news(self, state: "ControlState") -> bool:
        return any(
            each.other_load_mw(state.load_mw) != each.heard_mw
            and (each.heard_us != state.now_us or each.hearings < _MOST_HEARINGS)
            for each in self._perhaps_changed()
        )

    def news(self, state: "ControlState") -> Iterator[BatteryState]:
        batteries, self._unheard = self._perhaps_changed(), {}
        for battery in batteries:
            if (behind_mw := battery.other_load_mw(state.load_mw)) != battery.heard_mw:
                battery.hearings = battery.hearings + 1 if battery.heard_us == state.now_us else 1
                battery.heard_mw, battery.heard_us = behind_mw, state.now_us
                yield battery

    def _perhaps_changed(self) -> list[BatteryState]:
        """Those whose meter's other load may have changed since `on_battery`; the outer meter's last."""
        batteries = [self._unheard[name] for name in sorted(self._unheard)]
        return batteries if self._outer is None else [*batteries, self._outer]

    def follow_wish(self, state: "ControlState", wish: Any) -> None:
        state.order_battery(self.all[wish.device], wish.power_mw)

    def correct(self, state: "ControlState", report: Any) -> None:
        battery = self.all[report.device]
        if report.power_mw == battery.pack.power_mw:
            battery.pack.correct(report.since_us, report.stored_mwh, state.now_us)
            self.agenda.add(battery.pack.next_us, battery)

    def carry_out(self, touched: Iterable[Flexibility], now_us: int) -> None:
        for each in touched:
            if (battery := self.all.get(each.id)) is each and battery.power_mw != battery.pack.power_mw:
                battery.pack.follow(now_us, battery.power_mw)
                self.switched[battery.id] = battery
                self.agenda.add(battery.pack.next_us, battery)
