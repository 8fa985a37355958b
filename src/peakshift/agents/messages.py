"""What the agents say. `demand` is always a demand's id."""

from typing import get_args

from msgspec import field

from peakshift.control.notes import AnyNote, Cut, Decided
from peakshift.model.demand import DemandSpec, Kind, Phases, Told
from peakshift.runtime.message import Body


def _wire_name(name: str) -> str:
    # In lower case, a grid engineer would read megawatts.
    return name.replace("_mw", "_mW")


class GridBody(Body, rename=_wire_name):
    pass


class Request(GridBody):
    """An appliance asks to run."""

    demand: str
    home: str
    appliance: str
    arrival_us: int
    power_mw: int
    latest_start_us: int | None = None  # absent unless the controller is told all
    duration_us: int | None = None  # absent when it is hidden from the controller
    kind: Kind = "shiftable"
    min_power_mw: int = 0
    min_on_us: int = 0
    min_off_us: int = 0
    told: Told = "all"
    stated_deadline_us: int | None = None
    stated_mwh: int | None = None
    phases: Phases = ()
    ampere_mw: int = 0
    earlier_mwh: int = 0  # what a real car had taken before this request, as when `serve` restarts


def request_for(demand: DemandSpec) -> Request:
    """What the controller may know of a demand."""
    request = Request(
        demand.id,
        demand.home,
        demand.appliance,
        demand.arrival_us,
        demand.power_mw,
        demand.latest_start_us(),
        None if demand.hidden else demand.duration_us,
        "fixed" if demand.refused else demand.kind,
        demand.min_power_mw,
        demand.min_on_us,
        demand.min_off_us,
    )
    request.phases, request.ampere_mw = demand.phases, demand.ampere_mw
    if demand.charger_mw and request.kind != "fixed":
        duration_us = -(-demand.duration_us * demand.power_mw // demand.charger_mw)
        request.power_mw, request.latest_start_us = demand.charger_mw, demand.deadline_us - duration_us
        request.duration_us = request.duration_us and duration_us
    if demand.told != "all":
        request.duration_us = None
        if request.kind != "fixed":
            request.latest_start_us, request.told = None, demand.told
        if request.told == "stated":
            request.stated_deadline_us, request.stated_mwh = demand.stated_deadline_us, demand.stated_mwh
    return request


class Schedule(GridBody):
    """The controller's answer: the planned start or, failing one, the latest."""

    demand: str
    appliance: str
    start_us: int


class Activation(GridBody):
    """Draw this power from now on. `until_us` and `confirm` are only for a limit on a modelled network."""

    demand: str
    appliance: str
    power_mw: int
    until_us: int | None = None  # when the grant lapses
    confirm: int | None = None  # it hands room back, and asks for a confirmation with this number
    by: Decided | None = None  # who wished for it. Recordings from before 0.3.0 do not say
    cut: Cut | None = None


class Confirmation(GridBody):
    """The home draws no more than the activation of this number allows."""

    demand: str
    number: int


class Cancellation(GridBody):
    """The demand can never fit under its limits, and must leave unserved."""

    demand: str
    appliance: str


class Status(GridBody):
    """What an appliance now draws for one demand."""

    demand: str
    power_mw: int
    finished: bool = False
    unbidden: bool = False  # that is less than it was offered, or a change of its own


class Usage(GridBody):
    """A demand draws this power, which is less than it was offered or a change of its own."""

    demand: str
    power_mw: int


class Completion(GridBody):
    demand: str


class Departure(GridBody):
    """A car that did not tell its deadline has been unplugged. It may have been full for some time."""

    demand: str


class Reading(GridBody):
    """A home's total power after a change, and the status that changed it."""

    load_mw: int
    demand: str
    power_mw: int
    finished: bool = False


class Base(GridBody):
    """From now on: the site's base load less solar, or all of a home's that the operator cannot move."""

    load_mw: int


class Total(GridBody):
    """A home's total power, after its own base load or solar changed."""

    load_mw: int


class Reserve(GridBody):
    """From now on, keep this much room free: the home's charger may draw it with no grant."""

    power_mw: int
    phases: Phases


class Enquiry(Request):
    """A home that decides for itself asks for prices, before it plans a demand."""


class Quote(GridBody):
    """A step is a start and an end in µs, a price per kWh, one for exports, and the rise per kW."""

    demand: str
    steps: list[tuple[int, int, float, float, float]]


class Booked(GridBody):
    """What a home means to draw for a demand from now on: starts and ends in µs, and powers in mW."""

    demand: str
    spans: list[tuple[int, int, int]]
    quoted: float = 0.0  # what the whole demand comes to at the prices quoted


class Wish(Request):
    """Under a limit, what a home that decides for itself wants a demand to draw."""

    wish_mw: int = 0


class Setpoint(GridBody):
    """A battery is to draw this power from now on, until it is full or empty. Charging is positive."""

    device: str = field(name="battery")
    power_mw: int
    by: Decided | None = None
    cut: Cut | None = None


class BatteryWish(GridBody, tag="battery-wish"):
    """Under a limit, what a home that decides for itself wants its battery to draw."""

    device: str = field(name="battery")
    power_mw: int


class Charge(GridBody):
    """A battery's power after a change, what it then held, and the total power at its meter."""

    device: str = field(name="battery")
    power_mw: int
    stored_mwh: int
    since_us: int
    load_mw: int


class ThermalSetpoint(GridBody, tag="thermal-setpoint"):
    """A house is to draw this power from now on. The further fields are as in an activation."""

    device: str = field(name="thermal")
    power_mw: int
    until_us: int | None = None
    confirm: int | None = None
    by: Decided | None = None
    cut: Cut | None = None


class ThermalWish(GridBody, tag="thermal-wish"):
    """Under a limit, what a home that decides for itself wants a house to draw."""

    device: str = field(name="thermal")
    power_mw: int
    urgent: bool = False  # it is at the edge of its comfort band, or beyond


class Temperature(GridBody):
    """A house's power after a change, its temperature then, and the total power at its meter."""

    device: str = field(name="thermal")
    power_mw: int
    temperature_c: float
    since_us: int
    load_mw: int
    confirmed: int | None = None  # it draws no more than the setpoint of this number allows


# Each kind of standing device has one message of each of these sorts.
AnySetpoint = Setpoint | ThermalSetpoint
AnyWish = BatteryWish | ThermalWish
AnyReport = Charge | Temperature

AnyBody = (
    Request
    | Schedule
    | Activation
    | Status
    | Usage
    | Completion
    | Departure
    | Reading
    | Base
    | Confirmation
    | Cancellation
    | Total
    | Reserve
    | Enquiry
    | Quote
    | Booked
    | Wish
    | AnySetpoint
    | AnyWish
    | AnyReport
    | AnyNote
)
TYPES: tuple[str, ...] = tuple(body.__struct_config__.tag for body in get_args(AnyBody))
