"""All that control knows at an instant, and the orders that it has been given in that instant.

An order takes effect at once, as it would with no limit, so a policy sees the same with a limit that is never
reached. It is only a *wish*: when the instant ends, an allocator may grant less. The lists that a policy
sees follow the wishes, while powers and loads follow the grants.
"""

from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from peakshift.control.batteries import Batteries, BatteryState
from peakshift.control.calls import Calls
from peakshift.control.charges import running_charges
from peakshift.control.constraints import Constraints
from peakshift.control.demand import DemandState
from peakshift.control.flexibility import PAUSED, RUNNING, UNLISTED, WAITING, Flexibility
from peakshift.control.notes import Cut, Decided, Held, Notes, WakeReason
from peakshift.control.prices import Prices, PriceStep, Span
from peakshift.control.standing import Fleet, Standing
from peakshift.model.tariff import Tariff
from peakshift.model.units import NEVER

_NO_LIMITS = Constraints()


class Granter(Protocol):
    """Whoever has the last word on wishes: the allocator or, in a home, the operator by way of messages."""

    def add(self, device: Flexibility) -> None: ...
    def remove(self, device: Flexibility) -> None: ...
    def settle(self) -> int:
        """An instant's orders are all given. Gives the time at which to settle again, news or none."""


class ControlState:
    def __init__(
        self,
        tariff: Tariff | None = None,
        constraints: Constraints = _NO_LIMITS,
        fleets: Sequence[Fleet[Any]] = (),
    ) -> None:
        self.now_us = 0
        self.load_mw = self.base_mw = 0  # the load, and the part of it that the policy cannot move
        self.constraints, self.fleets = constraints, fleets
        self.fleet_of = {name: fleet for fleet in fleets for name in fleet.all}  # each standing device's
        self.batteries = next((each for each in fleets if isinstance(each, Batteries)), None)
        self.calls = Calls()
        self.granter: Granter | None = None  # with none, every wish stands
        self.is_real_time = False  # a driver waits for each decision, so none is put off to save work
        self.is_guarded = True  # false if the policy follows a plan that answers for every deadline
        self.demands: dict[str, DemandState] = {}  # those that are open
        # The policy's view of each, by id: waiting, running and paused. An OrderedDict finds its first item
        # at once, however many have left it.
        self.lists: tuple[dict[str, Any], ...] = OrderedDict(), OrderedDict(), OrderedDict()
        self._turns = 0

        self.touched: dict[Flexibility, None] = {}  # whose orders are not yet final
        self.changed: dict[Any, None] = {}  # the demands that may need a command
        self.cancelled: list[DemandState] = []  # those that can never fit, and must leave
        self.revised: dict[str, DemandState] = {}  # whose terms have changed, until the policy has heard
        self.wakes: list[tuple[int, WakeReason]] = []  # that the policy has asked for
        self.woken_by: tuple[WakeReason, ...] = ()  # during `on_wake`
        self.policy_of: Decided = "policy"  # whose orders the grid takes: the operator's policy, or a home's
        self.notes = Notes()

        self.prices = Prices(tariff) if tariff else None
        self.charges = running_charges(tariff)
        self.quotes: dict[str, list[PriceStep]] | None = None  # given in this instant, if homes can ask
        self.enquirers: Mapping[str, Any] | None = None  # the open demands whose homes have asked
        self.booked: dict[str, list[Span]] | None = None  # in a home that is quoted prices

        # For a policy that keeps a copy of this state elsewhere.
        self.forced: list[tuple[int, str]] | None = None  # the starts that it did not order
        self.on_grant: Callable[[Flexibility], None] | None = None
        self.on_load: Callable[[int, int], None] | None = None
        for device in self.standing() if constraints.weights else ():
            self._place(device)

    def standing(self) -> list[Standing]:
        return [device for fleet in self.fleets for device in fleet.all.values()]

    def open(self, demand: DemandState, view: object = None) -> None:
        """With no `view`, the demand takes room under the limits, but is not the policy's."""
        self.demands[demand.id], self.changed[demand] = demand, None
        if view is None:
            demand.home_decides = True
        else:
            self.lists[WAITING][demand.id], demand.listed = view, WAITING
        if self.constraints.weights:
            self._place(demand)
        if self.granter is not None:
            self.granter.add(demand)

    def close(self, demand_id: str) -> Any:
        """A demand has finished or left. Gives the policy's view of it, if there is one."""
        demand = self.demands.pop(demand_id)
        if self.granter is not None:
            self.granter.remove(demand)
        self.changed.pop(demand, None)
        self.touched.pop(demand, None)
        self.count(demand, 0)
        listed, demand.listed, demand.due_us = demand.listed, UNLISTED, NEVER
        return None if listed == UNLISTED else self.lists[listed].pop(demand_id)

    def view(self, demand: DemandState) -> Any:
        return None if demand.listed == UNLISTED else self.lists[demand.listed][demand.id]

    def add_base(self, more_mw: int, home: str | None = None) -> None:
        self.load_mw += more_mw
        self.base_mw += more_mw
        if self.batteries is not None:
            self.batteries.add_behind(home, more_mw)
        if self.constraints.weights:
            self.constraints.add_base(more_mw, home)

    def order(self, device: Flexibility, power_mw: int) -> None:
        """Wish for a power. Whoever calls this has checked that the device's own rules allow it."""
        if power_mw != device.power_mw or power_mw != device.wish_mw:
            if self.granter is not None or self.fleets:
                self.touch(device)
                self.count(device, power_mw)
            else:  # the order is final, and is in no sum but the load
                self.changed[device] = None
                self.load_mw += power_mw - device.power_mw
            if power_mw != device.power_mw:
                device.set_power(self.now_us, power_mw)
            self.wish(device, power_mw)

    def order_battery(self, battery: BatteryState, power_mw: int) -> bool:
        """False, and nothing changes, if the battery cannot follow."""
        if allowed := battery.allows(self.now_us, power_mw):
            self.touch(battery)
            self.order(battery, power_mw)
            battery.unsent_mw = power_mw
        return allowed

    def plan(self, demand: DemandState, time_us: int) -> None:
        """Keep a demand off until a time, and then start it."""
        if not demand.is_out_of_slack(self.now_us):
            self.order(demand, 0)
            demand.due_us = demand.planned_us = time_us
            self.changed[demand] = None

    def force(self, demand: DemandState) -> None:
        """The controller's own start, of a demand that has fallen due."""
        if demand.power_mw != demand.full_mw:
            self.order(demand, demand.full_mw)
            if demand.planned_us != self.now_us:
                demand.by = "deadline"
            if self.forced is not None:
                self.forced.append((self.now_us, demand.id))
        demand.forced = demand.spare(self.now_us) < demand.full_mw
        if self.on_grant is not None:
            self.on_grant(demand)

    def insist(self, device: Flexibility, by: Decided = "deadline") -> None:
        """Make a device's wish its full power, whatever the policy has said."""
        device.forced = True
        if device.wish_mw != device.full_mw:
            self.wish(device, device.full_mw)
            device.by = by
            if self.forced is not None:
                self.forced.append((self.now_us, device.id))
        if self.on_grant is not None:
            self.on_grant(device)

    def grant(self, device: Flexibility, power_mw: int) -> None:
        """Let a device draw this, in place of whatever it was ordered or granted in this instant."""
        self.touch(device)
        self.count(device, power_mw)
        device.restore(self.now_us, device.before)
        if power_mw != device.power_mw:
            device.set_power(self.now_us, power_mw)
        if device.forced_us <= self.now_us:
            device.due_us = NEVER
            self.insist(device)
        elif self.on_grant is not None:
            self.on_grant(device)

    def measure(self, demand: DemandState, drawn_mw: int) -> None:
        """A demand draws less than it was granted. Count on no more from it, so that others get the room."""
        if 0 < drawn_mw < demand.power_mw and drawn_mw != demand.measured_mw:
            self.order(demand, demand.whole_above(drawn_mw))
            demand.by = "device"
            demand.slow_to(self.now_us, drawn_mw)
            self.note_revised(demand)

    def note_revised(self, demand: DemandState) -> None:
        """Its terms have changed."""
        self.touch(demand)
        if demand.due_us <= self.now_us:
            self.force(demand)
        if self.granter is not None:
            self.granter.add(demand)
        if demand.listed != UNLISTED:
            self.revised[demand.id] = demand

    def note_held(self, device: Flexibility, by: Decided, cut: Cut) -> None:
        names = ("", device.id) if device.stands else (device.id, "")
        self.notes.pending.append(Held(device.home, device.power_mw, by, cut, *names))

    def release(self, device: Flexibility) -> None:
        """On a modelled network: a device is known to draw no more than it was last granted."""
        if (freed_mw := device.unconfirmed_mw - device.power_mw) > 0:
            device.unconfirmed_mw -= freed_mw
            for constraint, weight in device.weights:
                constraint.unreleased_mw -= freed_mw * weight

    def commit(self) -> None:
        """The powers are final for this instant."""
        for fleet in self.fleets:
            fleet.carry_out(self.touched, self.now_us)
        self.touched.clear()
        if self.charges is not None:
            self.charges.note(self.now_us, self.load_mw)
        if self.on_load is not None:
            self.on_load(self.now_us, self.load_mw)

    def touch(self, device: Flexibility) -> None:
        """Note how a device stands, before its first order of this instant. A discharge is never granted."""
        if device not in self.touched:
            self.touched[device] = None
            device.before = device.power_mw, device.switched_us, device.started
            if device.lowest_mw:
                device.before = max(0, device.power_mw), *device.before[1:]
            elif not device.stands:
                self.changed[device] = None

    def wish(self, device: Flexibility, power_mw: int) -> None:
        if device.wish_mw <= 0:
            device.turn = self._turns = self._turns + 1
        device.wish_mw, device.by = power_mw, self.policy_of
        if power_mw != device.full_mw:
            device.forced = False
        listed = RUNNING if power_mw else PAUSED if device.started else WAITING
        if listed != device.listed != UNLISTED:
            self.lists[listed][device.id] = self.lists[device.listed].pop(device.id)
            device.listed = listed

    def count(self, device: Flexibility, power_mw: int) -> None:
        """Bring every sum up to date with a device that is about to go to this power."""
        before_mw = device.power_mw
        more_mw = power_mw - before_mw
        self.load_mw += more_mw
        if device.home_decides:
            self.base_mw += more_mw
        elif self.batteries is not None and not device.lowest_mw:
            self.batteries.add_behind(device.home, more_mw)
        for constraint, weight in device.weights:
            constraint.load_mw += more_mw * weight
            if device.is_firm:
                constraint.firm_mw += more_mw * weight
            if device.lowest_mw:
                constraint.discharge_mw += (max(0, -power_mw) - max(0, -before_mw)) * weight
            if held_mw := device.unconfirmed_mw:
                constraint.unreleased_mw += (
                    max(0, held_mw - power_mw) - max(0, held_mw - before_mw)
                ) * weight

    def _place(self, device: Flexibility) -> None:
        device.place = self.constraints.places.get(device.home, 0)
        device.weights = self.constraints.on_phases(self.constraints.weights[device.place], device.phases)
