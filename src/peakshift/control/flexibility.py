"""A device as control sees it: what it can be asked to draw, and what it has been asked."""

from msgspec import Struct

from peakshift.control.constraints import Constraint, Weights
from peakshift.control.notes import Cut, Decided
from peakshift.model.demand import Phases
from peakshift.model.site.supply import LEAST_A
from peakshift.model.units import NEVER

Setting = tuple[int, int, bool]  # a power, when the device last went on or off, and whether it has started
WAITING, RUNNING, PAUSED, UNLISTED = range(4)  # which of the policy's lists a device is in


class Flexibility(Struct, kw_only=True, eq=False, gc=False):
    """As it stands, this is a device that takes any power in its range, and has no deadline.

    A subclass adds what is known of its energy. Nothing here may refer back to its owner, because Python's
    collector does not see these objects.
    """

    id: str
    home: str

    # What it can do.
    full_mw: int
    least_mw: int = 1  # while it is on
    lowest_mw: int = 0  # negative if it can feed back
    pausable: bool = True
    stands: bool = False  # it is there for the whole run, and so is no demand
    is_fixed: bool = False  # it cannot be held back at all
    is_guarded: bool = True  # whether its deadline is sure enough for the guard to act on
    min_on_us: int = 0
    min_off_us: int = 0
    place: int = 0
    weights: Weights = ()
    home_decides: bool = False  # so the operator's policy sees it as base load

    # What it has been asked.
    wish_mw: int = 0  # by the policy, or by the deadline guard
    power_mw: int = 0  # as granted; until the instant ends, as wished
    commanded_mw: int = 0  # in the last command that was sent
    started: bool = False
    switched_us: int = 0  # when it last went on or off
    before: Setting = (0, 0, False)  # when this instant's first order came
    turn: int = 0  # its place among those that wish for power
    forced: bool = False  # the deadline guard has made its wish its full power
    forced_us: int = NEVER  # when it must go to full power, if nothing changes
    due_us: int = NEVER  # when it will: then, or sooner by a plan
    listed: int = UNLISTED

    # The allocator's notes.
    stamp: int = 0  # of its latest entries in the queues; older ones are void. Negative once it has ended
    held_until_us: int = 0  # the guard keeps it off until then, for the sake of others
    unconfirmed_mw: int = 0  # on a modelled network: the most that it may still be drawing,
    lapse_us: int = NEVER  # and when its grant lapses

    # For the log.
    by: Decided = "policy"  # whose wish stands
    planned_us: int = NEVER  # the policy's last plan for a start
    cut: Cut | None = None  # why it is granted less than that wish
    refusal: tuple[str, int] | None = None  # the last that was noted: why, and `switched_us` then

    @property
    def decided_by(self) -> Decided:
        return "home" if self.home_decides and self.by == "policy" else self.by

    @property
    def phases(self) -> Phases:
        return ()

    @property
    def ampere_mw(self) -> int:
        """The power of one ampere if it is a car, which takes only whole ones; otherwise 0."""
        return 0

    def whole_below(self, power_mw: int) -> int:
        return power_mw - power_mw % ampere_mw if (ampere_mw := self.ampere_mw) else power_mw

    def whole_above(self, power_mw: int) -> int:
        return max(LEAST_A * self.ampere_mw, -self.whole_below(-power_mw))

    @property
    def is_firm(self) -> bool:
        """Whether a start binds it for some time."""
        return not self.pausable or self.min_on_us > 0

    @property
    def earliest_on_us(self) -> int:
        return self.switched_us + self.min_off_us if self.started and not self.power_mw else 0

    @property
    def earliest_off_us(self) -> int:
        """While it is on."""
        return self.switched_us + self.min_on_us if self.pausable else NEVER

    @property
    def deadline_us(self) -> int:
        return NEVER

    def slack_us(self, now_us: int) -> int:
        """How much longer it could be off and still finish in time; negative if it is behind."""
        return NEVER

    def remaining(self, now_us: int) -> int | None:
        """The energy that it still needs, in mW·µs; None if that is not known."""
        return None

    def unbroken_us(self, now_us: int) -> int:
        """For how long it could not be stopped, if it went on now; 0 if that is not known."""
        return self.min_on_us

    def weight_in(self, constraint: Constraint) -> int:
        return next((weight for each, weight in self.weights if each is constraint), 0)

    def room_mw(self) -> int:
        """How much more it could draw under its limits, with the others as they are."""
        rooms_mw = [(each.limit_mw - each.load_mw) // weight for each, weight in self.weights]
        return self.whole_below(min(rooms_mw, default=NEVER))

    def set_power(self, now_us: int, power_mw: int) -> None:
        if not (power_mw and self.power_mw):
            self.switched_us = now_us
        self.power_mw, self.started = power_mw, True

    def restore(self, now_us: int, setting: Setting) -> None:
        """Take back the changes of this instant."""
        self.set_power(now_us, setting[0])
        self.switched_us, self.started = setting[1:]
