"""What a decision leaves for the log. No agent acts on these, so they cannot change a schedule."""

from typing import Literal

from msgspec import Struct

from peakshift.model.errors import PolicyError
from peakshift.runtime.message import Body

MOST_LINES, MOST_VALUES = 10_000, 1_000_000  # in one decision, which holds them all until it ends

Decided = Literal["policy", "home", "deadline", "estimate", "guard", "thermostat", "comfort", "device"]
WakeReason = Literal["start", "time", "base_load", "limit", "call", "update", "battery", "quote", "prices"]
FieldValue = str | int | float | bool | None


class Cut(Struct, frozen=True, gc=False, omit_defaults=True, rename={"wish_mw": "wish_mW"}):
    """Why a device does not get the power that is wished for it. `limit` names the site or a circuit."""

    wish_mw: int
    reason: Literal["limit", "ahead", "release", "export", "guard", "min_on", "min_off", "slack", "comfort"]
    limit: str | None = None
    until_us: int | None = None


class Held(Body, rename={"power_mw": "power_mW"}):
    """An order was cut or refused whole, so no command says why. It is for a demand or a standing device."""

    home: str
    power_mw: int
    by: Decided
    cut: Cut
    demand: str = ""
    device: str = ""


class Wake(Body):
    """The policy's `on_wake` is called."""

    reasons: tuple[WakeReason, ...]


class Note(Body):
    """From `grid.log`."""

    text: str
    fields: dict[str, FieldValue] = {}  # noqa: RUF012 (msgspec copies it)
    demand: str = ""
    home: str = ""  # the demand's

    @property
    def line(self) -> str:
        shown = {
            name: f"{value:.6g}" if type(value) is float else value for name, value in self.fields.items()
        }
        return " ".join([self.text, *(f"{name}={value}" for name, value in shown.items())]).strip()


class Record(Body):
    """From `grid.record`."""

    name: str
    value: float


AnyNote = Held | Wake | Note | Record


class Notes:
    """Those of the present decision, in order, until whoever owns the decider takes them."""

    __slots__ = ("_lines", "explains", "pending")

    def __init__(self) -> None:
        self.pending: list[AnyNote] = []
        self.explains = False  # whether to note cuts and wake-ups. With no messages, nobody could read them
        self._lines = 0

    def log(self, note: Note) -> None:
        self._lines += 1
        if self._lines <= MOST_LINES:
            self.pending.append(note)

    def record(self, record: Record) -> None:
        if len(self.pending) >= MOST_VALUES:
            raise PolicyError(f"it recorded over {MOST_VALUES:,} values in one instant. Record their sum")
        self.pending.append(record)

    def take(self) -> list[AnyNote]:
        if self._lines > MOST_LINES:
            self.pending.append(Note(f"{self._lines - MOST_LINES:,} more lines of this instant are left out"))
        taken, self.pending, self._lines = self.pending, [], 0
        return taken
