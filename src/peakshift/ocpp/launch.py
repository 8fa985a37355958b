"""What `serve` is asked to do, and how it takes a site up: afresh, or where its folder left off."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from msgspec import Struct

from peakshift.analysis.policy_setup import prepare
from peakshift.analysis.prepared import Prepared
from peakshift.emulation.observer import RunObserver
from peakshift.emulation.options import needs_messages, new_run_id
from peakshift.model.errors import InputError
from peakshift.model.site.inputs import Inputs
from peakshift.ocpp.central.system import ANCHOR
from peakshift.ocpp.clock import SiteClock
from peakshift.ocpp.gaps import Gap, gaps_of
from peakshift.ocpp.records.files import SeriesFiles
from peakshift.ocpp.records.store import FILE, Store, open_store
from peakshift.ocpp.scenario import ServedScenario, served_document
from peakshift.ocpp.status import SiteStatus
from peakshift.runtime.limits import patience_s
from peakshift.runtime.message import Message
from peakshift.runtime.wire import check_name
from peakshift.scenario.build import build_scenario, read_settings
from peakshift.scenario.load import Source
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.text.document import Node
from peakshift.scenario.text.overrides import apply_overrides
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
class Site:
    """The scenario, as its files last stood."""

    served: ServedScenario
    inputs: Inputs
    gaps: list[Gap]


@dataclass(frozen=True)
class Launch:
    run_id: str
    folder: Path
    store: Store
    clock: SiteClock
    site: Site
    prepared: Prepared
    files: SeriesFiles
    read_again: Callable[[], tuple[Site, list[str]]]  # with its warnings


@contextmanager
def launch(options: ServeOptions, onlooker: RunObserver) -> Iterator[Launch]:
    """A scenario that cannot be served leaves no folder behind."""
    document = served_document(options.source, options.policy, options.overrides, options.seed)
    settings, speed = read_settings(document), options.speed or 1.0
    if options.policy is None and settings.policy.name == "default":
        document = apply_overrides(document, {"policy": "fair"})
    folder = options.out or _usual_folder(options, settings.name)
    with ExitStack() as stack:
        store = stack.enter_context(open_store(folder)) if (folder / FILE).exists() else None
        earlier = store.fact("beginning", _Beginning) if store else None
        began = earlier or _begin(document, speed)
        if began.speed != speed:
            raise InputError(
                f"{folder} was served with --speed {began.speed:g}. Give that, or another --out."
            )
        began.run_id = options.run_id or began.run_id
        anchor_s = began.start.timestamp() if speed == 1 else store.fact(ANCHOR, float) if store else None
        clock = SiteClock(began.start, settings.timezone, speed, anchor_s)
        files = SeriesFiles(document, began.start, folder, store)
        site, warnings = _read(files, began.start, clock, options.broker, is_running=earlier is not None)
        for warning in warnings:
            onlooker.warn(warning)
        prepared = prepare(site.served.week(clock.now_us), onlooker.busy)
        store = store or stack.enter_context(open_store(folder))
        store.keep_fact("beginning", began)
        files.keep(store)
        store.commit()
        read_again = partial(_read, files, began.start, clock, options.broker, is_running=True)
        yield Launch(began.run_id, folder, store, clock, site, prepared, files, read_again)


def _usual_folder(options: ServeOptions, name: str) -> Path:
    """A real site's folder is found again by its name. Each trial at speed has a new one."""
    run_id = options.run_id or new_run_id(name)
    is_real = (options.speed or 1) == 1 and not options.run_id
    return options.runs / (f"{run_id.rsplit('-', 3)[0]}-serve" if is_real else run_id)


def _begin(document: Node, speed: float) -> _Beginning:
    now = datetime.now(UTC).replace(microsecond=0).astimezone()
    stated = build_scenario(apply_overrides(document, {"start": now.isoformat()} if speed == 1 else {}))
    start, zone = now if speed == 1 else stated.calendar.moment(0), stated.calendar.zone
    start = start.replace(tzinfo=start.tzinfo or (ZoneInfo(zone) if zone else UTC))
    return _Beginning(new_run_id(stated.name), start, speed)


def _read(
    files: SeriesFiles, start: datetime, clock: SiteClock, broker: str, *, is_running: bool
) -> tuple[Site, list[str]]:
    now_us = clock.now_us

    def build(document: Node) -> Site:
        stated = build_scenario(document)
        _check_broker(broker, stated)
        served = ServedScenario(stated, start)
        return Site(served, served.inputs(now_us), gaps_of(stated, now_us))

    site, warnings = files.read(now_us, build)
    try:
        site.served.check_fallbacks(site.inputs, now_us)
    except InputError as fault:
        # A file may have lowered the room. If serve then stopped, every charger would go to its fallback.
        if not is_running or all(at[0] == "tariff" for at in files.forms):
            raise
        warnings.append(str(fault))
    return site, warnings


def _check_broker(choice: str, scenario: Scenario) -> None:
    for feature, wanted in {
        "A remote policy": scenario.policy.name == "remote",
        "A meter": scenario.settings.meter,
    }.items():
        refuse_with_one_client_id(choice, feature, wanted)
        if wanted and choice == "memory":
            raise InputError(f"{feature} needs a broker, and memory has none. Leave out --broker memory.")
