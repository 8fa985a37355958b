"""What `serve` is asked to do, and how it takes a site up: afresh, or where its folder left off."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from msgspec import Struct

from peakshift.analysis.policy_setup import prepare
from peakshift.analysis.prepared import Prepared, Tell
from peakshift.emulation.options import needs_messages, new_run_id
from peakshift.model.errors import InputError
from peakshift.model.site.inputs import Inputs
from peakshift.ocpp.central.system import ANCHOR
from peakshift.ocpp.clock import SiteClock
from peakshift.ocpp.records.store import FILE, Store, open_store
from peakshift.ocpp.scenario import ServedScenario, read_scenario
from peakshift.ocpp.status import SiteStatus
from peakshift.runtime.limits import patience_s
from peakshift.runtime.message import Message
from peakshift.runtime.wire import check_name
from peakshift.scenario.load import Source
from peakshift.scenario.scenario import Scenario
from peakshift.transport.brokers import check_choice, refuse_with_one_client_id


@dataclass(frozen=True)
class ServeOptions:
    source: Source
    out: Path | None = None
    policy: str | None = None
    overrides: Sequence[str] = ()
    seed: int | None = None
    speed: float | None = None
    broker: str = "auto"
    run_id: str | None = None
    log: Callable[[Message[Any]], None] | None = None
    on_status: Callable[[SiteStatus], None] | None = None
    runs: Path = Path("runs")  # where the folder goes without `out`

    def __post_init__(self) -> None:
        check_choice(self.broker)
        patience_s()
        if self.run_id is not None:
            check_name(self.run_id, "run id")
        if self.broker == "direct":
            raise InputError(needs_messages("serve"))


class _Beginning(Struct):
    """What a restart keeps."""

    run_id: str
    start: datetime
    speed: float


@dataclass(frozen=True)
class Launch:
    run_id: str
    folder: Path
    store: Store
    clock: SiteClock
    served: ServedScenario
    inputs: Inputs
    prepared: Prepared
    price_marks: list[object]  # from before the prices were read


@contextmanager
def launch(options: ServeOptions, tell: Tell) -> Iterator[Launch]:
    """A scenario that cannot be served leaves no folder behind."""
    speed, now = options.speed or 1.0, datetime.now(UTC).replace(microsecond=0).astimezone()
    with ExitStack() as stack:
        folder, store, began = options.out, None, None
        if folder is None:
            name = _read(options, [now if speed == 1 else None, None]).name
            run_id = options.run_id or new_run_id(name)
            # A real site's folder is found again by its name. Each trial at speed has a new one.
            folder = options.runs / (
                f"{run_id.rsplit('-', 3)[0]}-serve" if speed == 1 and not options.run_id else run_id
            )
        if (folder / FILE).exists():
            store = stack.enter_context(open_store(folder))
            began = store.fact("beginning", _Beginning)
        if began is not None and began.speed != speed:
            raise InputError(
                f"{folder} was served with --speed {began.speed:g}. Give that, or another --out."
            )
        stated = _read(options, [now if speed == 1 else None, *([began.start] if began else [])])
        _check_broker(options.broker, stated)
        if began is None:
            start = now if speed == 1 else stated.calendar.moment(0)
            zone = ZoneInfo(stated.calendar.zone) if stated.calendar.zone else UTC
            began = _Beginning(new_run_id(stated.name), start.replace(tzinfo=start.tzinfo or zone), speed)
        began.run_id = options.run_id or began.run_id
        anchor_s = began.start.timestamp() if speed == 1 else store.fact(ANCHOR, float) if store else None
        clock = SiteClock(began.start, stated.calendar.zone, speed, anchor_s)
        served = ServedScenario(stated, began.start)
        marks, inputs = served.price_marks(), served.inputs(clock.now_us)
        served.check_fallbacks(inputs)
        prepared = prepare(served.week(clock.now_us), tell)
        store = store or stack.enter_context(open_store(folder))
        store.keep_fact("beginning", began)
        store.commit()
        yield Launch(began.run_id, folder, store, clock, served, inputs, prepared, marks)


def _read(options: ServeOptions, starts: list[datetime | None]) -> Scenario:
    """From the first of these times that its files cover. Prices that ran out must not stop a restart."""
    overrides = [*options.overrides, *([] if options.seed is None else [f"seed={options.seed}"])]
    faults = []
    for start in starts:
        try:
            scenario = read_scenario(options.source, options.policy, overrides, start)
            is_chosen = options.policy is not None or scenario.policy.name != "default"
            return scenario if is_chosen else scenario.with_policy({"policy": "fair"})
        except InputError as fault:
            faults.append(fault)
    raise faults[0]


def _check_broker(choice: str, scenario: Scenario) -> None:
    for feature, wanted in {
        "A remote policy": scenario.policy.name == "remote",
        "A meter": scenario.settings.meter,
    }.items():
        refuse_with_one_client_id(choice, feature, wanted)
        if wanted and choice == "memory":
            raise InputError(f"{feature} needs a broker, and memory has none. Leave out --broker memory.")
