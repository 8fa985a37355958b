"""A run's side of the broker: its connection, and whoever takes part from other processes."""

from collections.abc import Coroutine, Iterator
from contextlib import AsyncExitStack
from dataclasses import asdict
from typing import Any

import msgspec
from aiomqtt import Will

from peakshift import __version__
from peakshift.agents.addresses import DIALECT, device_address
from peakshift.agents.homes.transfer import to_text
from peakshift.agents.site import Site
from peakshift.analysis.prepared import Prepared
from peakshift.bridges.outside_devices import Gateway
from peakshift.bridges.remote_policy.client import RemoteClient
from peakshift.bridges.stated_limits import stated_limits
from peakshift.emulation.hosts import OPERATOR_FILTERS, LocalHosts, home_filters, home_of, local_names
from peakshift.emulation.options import Options
from peakshift.policies.policy import has_hook
from peakshift.policies.remote import Remote
from peakshift.runtime.clock import Carrier, Clock, Cue
from peakshift.runtime.exchange import Exchange
from peakshift.runtime.frames import Welcome
from peakshift.runtime.hosts.coordinator import CoordinatedClock, Coordinator, window_for
from peakshift.runtime.link import new_token
from peakshift.runtime.pacer import Pacer
from peakshift.runtime.presence import CALL_TOPIC, GONE_TOPIC, JOIN_TOPIC, MAIN, Call, keep_calling
from peakshift.runtime.run_status import StatusPublisher
from peakshift.runtime.stalls import StallDetector
from peakshift.runtime.tasks import supervised
from peakshift.runtime.watchdog import Watchdog, connect
from peakshift.runtime.wire import STATUS_TOPIC, VERSION
from peakshift.scenario.scenario import Scenario
from peakshift.transport.brokers import Broker


class BrokerSession:
    def __init__(self, broker: Broker, prepared: Prepared, options: Options) -> None:
        self._broker = broker
        self._scenario = prepared.scenario
        self._options = options
        self._session = new_token()
        self._size = options.hosts + options.remote_hosts
        self._outside = [] if options.speed is None else prepared.scenario.outside_homes()
        will = Will(STATUS_TOPIC, b"", retain=True)
        self._exchange = exchange = Exchange(
            broker.address, options.run_id, MAIN, DIALECT, self._filters(), will
        )
        exchange.bundled = options.wire == "bundled"
        exchange.handle(CALL_TOPIC, Call, lambda echo: bool(echo.session == self._session))
        self._status = StatusPublisher(exchange, options.run_id, options.onlooker.warn)
        local = local_names(options.hosts)
        self._coordinator = (
            Coordinator(exchange, self._session, local, options.remote_hosts) if self._size else None
        )
        self._local: LocalHosts | None = None
        self.gateway: Gateway | None = None
        self._remote: RemoteClient | None = None
        self._has_quotes = has_hook(prepared.policy, "on_enquiry")
        if isinstance(prepared.policy, Remote):
            self._remote = prepared.policy.client = RemoteClient(
                exchange, self._session, prepared.policy.timeout_s
            )

    async def open(self, stack: AsyncExitStack) -> None:
        exchange, options, address = self._exchange, self._options, self._broker.address
        stack.callback(exchange.connection.close)
        await connect(exchange)
        if exchange.connection.limits.ignores_v5:
            options.onlooker.warn("The broker left a greeting in MQTT 5 unanswered, so the run speaks 3.1.1.")
        if self._coordinator is not None or self._remote is not None:
            call = Call(VERSION, self._session, __version__, window_for(self._size), self._size > 0)
            keep_calling(exchange, call)
        if options.hosts:
            policies = sorted({each.name for each in self._scenario.home_policies.values()})
            self._local = LocalHosts(stack, address, options.run_id, options.hosts, options.wait, policies)

    def clock(self, site: Site, pacer: Pacer | None) -> Clock:
        if self._outside and pacer is not None:  # before any wait for hosts, so that no request is missed
            self.gateway = Gateway(self._exchange, site, pacer, self._scenario)
        carrier: Carrier = self._exchange.carry
        faults, warn = self._exchange.faults, self._options.onlooker.warn
        if not self._broker.private:  # rounds also stall when publishes are lost, which is no matter of Nagle
            carrier = StallDetector(carrier, lambda text: None if faults.resent else warn(text))
        if self._coordinator is None:
            return Clock(site.host, carrier, pacer)
        return CoordinatedClock(site.host, carrier, pacer, self._coordinator, home_of)

    def announce(self, about: dict[str, Any], scenario: Scenario) -> None:
        if scenario.limits is None and not scenario.export_limit:
            self._status.begin(about)
        else:
            self._status.begin(about | {"limits": None}, {"limits": stated_limits(scenario)})

    async def play(self, clock: Clock, site: Site) -> None:
        watchers: list[Coroutine[Any, Any, Any]] = [
            Watchdog(self._exchange, self._options.onlooker.warn).run()
        ]
        if self._local is not None:
            watchers.append(self._local.mind())
        await supervised(self._play(clock, site), *watchers)

    def report(self) -> tuple[dict[str, int], dict[str, Any]]:
        """The faults on the wire, and more for the summary."""
        theirs = {} if self._coordinator is None else self._coordinator.faults()
        faults = {
            fault: count + theirs.get(fault, 0) for fault, count in asdict(self._exchange.faults).items()
        }
        more: dict[str, Any] = {}
        if self._coordinator is not None:
            more["hosts"] = [member.peer.name for member in self._coordinator.members]
        if self._remote is not None:
            more["remote_policy"] = self._remote.name
        if self.gateway is not None:
            more["outside"] = {"accepted": len(self.gateway.demands), "rejected": self.gateway.rejected}
        return faults, more

    async def end(self, state: str, summary: dict[str, Any]) -> None:
        if self._exchange.connection.connected or state == "done":
            await supervised(self._end(state, summary), Watchdog(self._exchange).run())

    async def _play(self, clock: Clock, site: Site) -> None:
        wait_s = self._options.wait
        watchers: list[Coroutine[Any, Any, Any]] = []
        if self._coordinator is not None:
            if self._options.remote_hosts:
                self._invite(f"{self._options.remote_hosts} of these to join", "host")
            await self._coordinator.gather(wait_s)
            await supervised(self._brief(self._coordinator, site), *self._coordinator.watchers())
        if self._remote is not None:
            self._invite("a remote policy, such as", "policy cr,threshold=8")
            await self._remote.begin(site.inputs, site.decider.policy, wait_s, quotes=self._has_quotes)
            self._options.onlooker.busy(f'The remote policy "{self._remote.name}" decides.')
            self._remote.attach(site.decider.state, site.inputs.limits)
            watchers.append(self._remote.mind())
        cues: Iterator[Cue] = site.cues()
        if self.gateway is not None:
            cues = self.gateway.beside(cues)
        await supervised(
            clock.run(cues), *watchers, *([] if self._coordinator is None else self._coordinator.watchers())
        )

    def _invite(self, whom: str, command: str) -> None:
        options = self._options
        options.onlooker.busy(
            f"Waiting up to {options.wait:g} s for {whom}:\n"
            f"  peakshift {command} --broker {self._broker.address} --run-id {options.run_id}"
            + "\nSet PEAKSHIFT_URL_QUERY there to the URL's query."
            * bool(self._broker.address.query)
        )

    async def _brief(self, coordinator: Coordinator, site: Site) -> None:
        bundled, kept = self._exchange.bundled, set(self._outside)
        homes = (device_address(home) for home in self._scenario.home_names() if home not in kept)
        welcome = Welcome(msgspec.structs.asdict(site.setup), bundled, copies=bool(site.host.observers))
        await coordinator.brief(
            homes,
            (lambda _: []) if bundled else home_filters,
            welcome,
            "" if site.households is None else to_text(site.households),
        )

    async def _end(self, state: str, summary: dict[str, Any]) -> None:
        if self._coordinator is not None:
            await self._coordinator.dismiss(summary["error"])
        if self._remote is not None:
            await self._remote.end(summary["error"])
        await self._status.end(state, summary)

    def _filters(self) -> list[str]:
        if not self._size:
            return ["#"]
        own = [f"{kind}/{MAIN}" for kind in ("link", "clock", "bundle")]
        kept = [topic for home in self._outside for topic in home_filters(device_address(home))]
        return [
            *own,
            *OPERATOR_FILTERS,
            *kept,
            "base/#",
            "battery/#",
            "log/#",
            STATUS_TOPIC,
            JOIN_TOPIC,
            GONE_TOPIC,
            "policy/#",
        ]
