"""Batteries as control sees them. It keeps its own count of each one's charge, so it knows when one stops."""

from collections.abc import Collection, Iterable, Iterator

from peakshift.control.agenda import Agenda
from peakshift.control.flexibility import Flexibility
from peakshift.devices.battery import BatteryPack
from peakshift.model.demand import Phases
from peakshift.model.site.battery import BatterySpec


class BatteryState(Flexibility, gc=False):
    """Charging is positive. A limit on import may hold back its charging, and one on export its discharge."""

    pack: BatteryPack
    behind_mw: int | None = None  # the rest of the load behind its meter; None if that is all the load
    heard_mw: int | None = None  # the rest of the load behind its meter, when `on_battery` was last called
    bound_mw: int = 0  # a discharge on which some demand relies,
    bound_until_us: int = 0  # and until when
    ordered_mw: int | None = None  # the policy's last order, until a home passes it on as a wish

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


class Batteries:
    """Those of a site, or the one of a `home`. The policy runs all but those of homes that decide."""

    def __init__(
        self, specs: Iterable[BatterySpec], home: str | None = None, deciding: Collection[str] = ()
    ) -> None:
        self.all = {
            spec.name: BatteryState(
                BatteryPack(spec),
                id=spec.name,
                home=spec.home or "",
                full_mw=spec.power_mw,
                lowest_mw=-spec.power_mw,
                home_decides=spec.home in deciding,
            )
            for spec in specs
        }
        self.of_policy = {name: each for name, each in self.all.items() if not each.home_decides}
        self.by_home = {
            each.home: each for each in self.of_policy.values() if each.home and each.home != home
        }
        # The one that is behind the same meter as all else.
        self._outer = next((each for each in self.of_policy.values() if each.home not in self.by_home), None)
        self.switched: dict[str, BatteryState] = {}  # whose power has changed since commands were last sent
        self.is_heeded = True  # whether the policy has `on_battery`; a remote one says so only at the start
        self.agenda = Agenda[BatteryState]()  # when one stops, or is no longer bound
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

    def correct(self, name: str, time_us: int, power_mw: int, stored_mwh: int, now_us: int) -> None:
        """Over a modelled network: a battery's own word of what it held when its power last changed."""
        battery = self.all[name]
        if power_mw == battery.pack.power_mw:
            battery.pack.correct(time_us, stored_mwh, now_us)
            self.agenda.add(battery.pack.next_us, battery)

    def fallen_due(self, now_us: int) -> Iterator[BatteryState]:
        """Those that have just stopped, or are no longer bound. The policy is to hear of each."""
        while self.agenda.next_us <= now_us:
            for battery in sorted(self.agenda.pop(), key=lambda each: each.id):
                if battery.pack.next_us <= now_us or battery.bound_until_us == now_us:
                    battery.heard_mw = None
                    self.add_behind(battery.home, 0)
                    yield battery

    def unheard(self) -> list[BatteryState]:
        """Those whose meter's other load may have changed since `on_battery`; the outer meter's last."""
        if not self.is_heeded:
            return []
        batteries = [self._unheard[name] for name in sorted(self._unheard)]
        return batteries if self._outer is None else [*batteries, self._outer]

    def take_unheard(self) -> list[BatteryState]:
        batteries, self._unheard = self.unheard(), {}
        return batteries

    def carry_out(self, touched: Iterable[Flexibility], now_us: int) -> None:
        """The batteries among these take up their powers as they now stand."""
        for each in touched:
            if (battery := self.all.get(each.id)) is each and battery.power_mw != battery.pack.power_mw:
                battery.pack.follow(now_us, battery.power_mw)
                self.switched[battery.id] = battery
                self.agenda.add(battery.pack.next_us, battery)
