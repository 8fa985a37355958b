"""Standing devices as control sees them. It keeps its own copy of each, so it knows when one will change."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from peakshift.control.agenda import Agenda
from peakshift.control.flexibility import Flexibility

if TYPE_CHECKING:
    from peakshift.control.state import ControlState


class Standing(Flexibility, kw_only=True, gc=False):
    stands: bool = True
    unsent_mw: int | None = None  # the latest wish, until a home under a limit passes it on to the operator

    def steady_mw(self, now_us: int) -> int:
        """The mean power that it cannot do without, and that no demand may count on."""
        return 0


S = TypeVar("S", bound=Standing)


class Fleet(Generic[S]):
    """The standing devices of one kind, at a site or in one home. A decider knows them only through this."""

    hook: ClassVar[str]  # the policy's, for news of one of them

    def __init__(self, devices: Iterable[S]) -> None:
        self.all = {each.id: each for each in devices}
        self.of_policy = {name: each for name, each in self.all.items() if not each.home_decides}
        self.is_heeded = True  # whether the policy has the hook; a remote one says so only at the start
        self.agenda = Agenda[S]()  # when to look at one again
        self.switched: dict[str, S] = {}  # those that may need a command

    def pass_time(self, state: "ControlState") -> bool:
        """Make the changes that are due on the agenda. True if the policy is to get `on_wake`."""
        raise NotImplementedError

    def has_news(self, state: "ControlState") -> bool:
        """Whether the policy has yet to hear of one, when a decision ends."""
        raise NotImplementedError

    def news(self, state: "ControlState") -> Iterator[S]:
        """Those for which to call the policy's hook, which is done before the next is asked for."""
        raise NotImplementedError

    def follow_wish(self, state: "ControlState", wish: Any) -> None:
        """Under a limit: what a home that decides for itself wants one to draw."""
        raise NotImplementedError

    def correct(self, state: "ControlState", report: Any) -> None:
        """Over a modelled network: a device's own word of its state, from which the copy may have drifted."""
        raise NotImplementedError

    def carry_out(self, touched: Iterable[Flexibility], now_us: int) -> None:
        """The copies of any among these take up their powers as they now stand."""
        raise NotImplementedError
