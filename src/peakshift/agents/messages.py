"""What the agents say. `demand` is always a demand's id."""

from peakshift.model.demand import DemandSpec, Kind
from peakshift.runtime.message import Body


def _wire_name(field: str) -> str:
    # In lower case, a grid engineer would read megawatts.
    return field.replace("_mw", "_mW")


class GridBody(Body, rename=_wire_name):
    pass


class Request(GridBody):
    """An appliance asks to run."""

    demand: str
    home: str
    appliance: str
    arrival_us: int
    power_mw: int
    latest_start_us: int
    duration_us: int | None = None  # absent when it is hidden from the controller
    kind: Kind = "shiftable"
    min_power_mw: int = 0
    min_on_us: int = 0
    min_off_us: int = 0


def request_for(demand: DemandSpec) -> Request:
    """What the controller may know of a demand."""
    return Request(
        demand.id,
        demand.home,
        demand.appliance,
        demand.arrival_us,
        demand.power_mw,
        demand.latest_start_us,
        None if demand.hidden else demand.duration_us,
        "fixed" if demand.refused else demand.kind,
        demand.min_power_mw,
        demand.min_on_us,
        demand.min_off_us,
    )


class Schedule(GridBody):
    """The controller's answer: the planned start or, failing one, the latest."""

    demand: str
    appliance: str
    start_us: int


class Activation(GridBody):
    """Draw this power from now on. The last two fields are only for a limit on a modelled network."""

    demand: str
    appliance: str
    power_mw: int
    until_us: int | None = None  # when the grant lapses
    confirm: int | None = None  # it hands room back, and asks for a confirmation with this number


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


class Completion(GridBody):
    demand: str


class Reading(GridBody):
    """A home's total power after a change, and the status that changed it."""

    load_mw: int
    demand: str
    power_mw: int
    finished: bool = False


class Base(GridBody):
    """The base load less solar, from now on. It may be negative."""

    load_mw: int


AnyBody = Request | Schedule | Activation | Status | Completion | Reading | Base | Confirmation | Cancellation
