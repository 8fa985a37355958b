"""How a served site stands. It is published about once a second."""

from msgspec import Struct

from peakshift.model.demand import Phases

STATUS_TOPIC = "chargers"


class ConnectorStatus(Struct):
    charger: str
    connector: int
    connected: bool
    phases: Phases
    session: int | None
    offered_a: float
    drawn_a: float | None  # by its latest reading
    counted_a: float  # the most that it may be drawing
    energy_kwh: float | None
    why: str  # it waits, or is not ruled by its grant; empty otherwise
    resting: bool = False  # its car is full, or waits by its own timer


class PhaseStatus(Struct):
    """The counted and the drawn current both take in the base load's."""

    circuit: str
    phase: str
    limit_a: float | None
    base_a: float
    counted_a: float
    drawn_a: float


class SiteStatus(Struct):
    v: int
    time_us: int
    policy: str  # the one that now decides
    notice: str  # what is amiss with the site as a whole
    connectors: list[ConnectorStatus]
    phases: list[PhaseStatus]
