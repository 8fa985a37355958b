"""`peakshift serve` from start to stop: it joins the central system, the controller and the folder."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

from peakshift.emulation.observer import RunObserver, Start, outline
from peakshift.model.errors import PeakshiftError
from peakshift.model.text import counted
from peakshift.ocpp.central.rooms import Building
from peakshift.ocpp.central.statuses import connector_statuses, phase_statuses
from peakshift.ocpp.central.system import CentralSystem
from peakshift.ocpp.control.broker import BrokerLink
from peakshift.ocpp.control.meter import read_meter
from peakshift.ocpp.control.supervisor import Supervisor
from peakshift.ocpp.launch import Launch, ServeOptions, launch
from peakshift.ocpp.records.folder import write_folder
from peakshift.ocpp.status import STATUS_TOPIC, SiteStatus
from peakshift.results.folder import FORMAT
from peakshift.results.tables import extend_table
from peakshift.runtime.tasks import supervised
from peakshift.runtime.wire import VERSION

__all__ = ["Listen", "ServeOptions", "serve"]

Listen = Callable[[CentralSystem], AbstractAsyncContextManager[str]]  # it listens, and gives its URL

_LOOK_EVERY_S = 1.0
_UNHEARD_AFTER_S = 10.0
_WRITE_EVERY_S = 60.0  # or when a session starts or ends
_IDLE_FOR = 20  # times as long as the folder took to write
_NAMED = 5


async def serve(options: ServeOptions, listen: Listen, onlooker: RunObserver) -> NoReturn:
    """Until it is cancelled. The folder is then brought up to date, and the chargers' leases run out."""
    with launch(options, onlooker.busy) as site:
        await _Serving(site, options, onlooker).run(listen)


class _Serving:
    def __init__(self, site: Launch, options: ServeOptions, onlooker: RunObserver) -> None:
        self._site, self._options, self._onlooker = site, options, onlooker
        meter, scenario = site.served.settings.meter, site.prepared.scenario
        building = Building(
            site.inputs, site.served.supply, site.clock, meter.stale * 3600 if meter else None
        )
        self._central = CentralSystem(site.served.chargers, building, site.clock, site.store, onlooker.warn)
        self._link = BrokerLink(options.broker, site.run_id, self._central.warn)
        self._supervisor = Supervisor(self._central, site.inputs, self._link, onlooker)
        self._supervisor.observers += filter(None, [options.log])
        self._supervisor.recorded.write = partial(extend_table, site.folder / "recorded.csv")
        notes = (note for note in scenario.notes if "raises no demands" not in note)
        self._scenario = replace(scenario, notes=(*notes, *site.served.notes))
        self._notes = [*self._scenario.notes, *site.prepared.notes]
        self._heading = {
            "format": FORMAT,
            "complete": False,
            "error": None,
            "run_id": site.run_id,
            "scenario": scenario.name,
            "seed": scenario.seed,
            "policy": {
                "name": scenario.policy.name,
                "options": dict(scenario.policy.options),
                **site.prepared.about,
            },
            "told": "nothing",
            "cost_applies": scenario.cost_applies(),
            "notes": self._notes,
        }
        self._writing: asyncio.Future[dict[str, Any]] | None = None

    async def run(self, listen: Listen) -> NoReturn:
        about = self._heading | outline(self._scenario)
        # The broker is a task apart, so that it outlasts the rest and can carry the last status.
        broker = asyncio.create_task(self._link.run(about))
        try:
            summary = await self._write()
            await self._link.tried.wait()
            try:
                await self._serve(listen)
            finally:
                with suppress(PeakshiftError, OSError):
                    summary = await self._write()
                await self._link.end(summary)
                await self._onlooker.ended(summary)
        finally:
            broker.cancel()
            await asyncio.wait([broker])

    async def _serve(self, listen: Listen) -> NoReturn:
        site, central, onlooker = self._site, self._central, self._onlooker
        async with listen(central) as url:
            start = Start(site.run_id, self._scenario, self._link.broker, site.folder, None)
            onlooker.started(start)
            onlooker.busy(
                f"Serving {counted(len(central.names), 'charger')}, the first at {url}/{central.names[0]}\n"
                f"Sessions are kept in {site.folder}"
            )
            await onlooker.ready(start)
            work: list[Coroutine[Any, Any, NoReturn]] = [self._show(), self._keep_folder()]
            if site.price_marks:
                work.append(self._follow_prices())
            if meter := site.served.settings.meter:
                work.append(read_meter(meter, self._link, central))
            policy = site.prepared.policy
            await supervised(central.run(), self._supervisor.run(policy, self._scenario.policy.name), *work)

    async def _show(self) -> NoReturn:
        central, began_s = self._central, time.monotonic()
        while True:
            notices = self._notices()
            for notice in notices if time.monotonic() > began_s + _UNHEARD_AFTER_S else ():
                central.warn(notice)
            connectors = connector_statuses(central)
            phases = phase_statuses(central, self._site.inputs, connectors)
            notice = " ".join(filter(None, [self._supervisor.notice, *notices]))
            status = SiteStatus(
                VERSION, central.clock.now_us, self._supervisor.deciding, notice, connectors, phases
            )
            self._link.publish(STATUS_TOPIC, status)
            if self._options.on_status is not None:
                self._options.on_status(status)
            await asyncio.sleep(_LOOK_EVERY_S)

    def _notices(self) -> list[str]:
        central, notices = self._central, []
        chargers = central.chargers.values()
        if unheard := [each.name for each in chargers if not (each.link or each.is_heard)]:
            names = ", ".join(unheard[:_NAMED]) + f" and {len(unheard) - _NAMED:,} more" * (
                len(unheard) > _NAMED
            )
            notices.append(f"A charger that has not been heard from counts at its full current: {names}.")
        if central.building.is_stale:
            notices.append("The meter is silent, so the highest base load is assumed.")
        if self._link.is_lost:
            notices.append("The broker is out of reach. Charging goes on without it.")
        return notices

    async def _write(self) -> dict[str, Any]:
        site = self._site
        if self._writing is not None:
            await asyncio.wait([self._writing])  # a thread cannot be cancelled
        site.store.commit()
        heading = self._heading | {
            "notes": [note for note in (*self._notes, self._supervisor.notice) if note]
        }
        heading |= self._supervisor.recorded.summary()
        write = partial(write_folder, site.folder, site.served, site.clock, site.clock.now_us, heading)
        self._writing = asyncio.ensure_future(asyncio.to_thread(write))
        return await asyncio.shield(self._writing)

    async def _keep_folder(self) -> NoReturn:
        written, written_s = self._site.store.tally(), time.monotonic()
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            if (
                tally := self._site.store.tally()
            ) != written or time.monotonic() > written_s + _WRITE_EVERY_S:
                written, written_s = tally, time.monotonic()
                try:
                    await self._write()
                except (PeakshiftError, OSError) as error:
                    self._central.warn(
                        f"The folder's tables are not up to date, but no session is lost. {error}"
                    )
                await asyncio.sleep(_IDLE_FOR * (time.monotonic() - written_s))

    async def _follow_prices(self) -> NoReturn:
        """A file is read once it has stopped changing, so that half of one is not taken for the whole."""
        served, supervisor = self._site.served, self._supervisor
        seen, read = self._site.price_marks, self._site.price_marks
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            before, seen = seen, served.price_marks()
            if seen == before != read:
                read = seen
                try:
                    inputs = await asyncio.to_thread(served.inputs, self._site.clock.now_us)
                except (PeakshiftError, OSError) as error:
                    self._central.warn(f"The prices stay as they were. {error}")
                else:
                    supervisor.inputs = replace(supervisor.inputs, tariff=inputs.tariff)
                    self._onlooker.busy("The prices have been read again.")
