"""A policy whose decisions are made elsewhere."""

from collections.abc import Sequence
from typing import Any, Protocol

from peakshift.control.prices import Span
from peakshift.model.errors import InputError
from peakshift.model.units import parse_quantity
from peakshift.policies.battery import Battery
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.policies.thermal import Thermal


class Client(Protocol):
    async def ask(self, hook: str, demand: Demand | None, grid: Grid, **more: Any) -> None: ...


class Remote(Policy):
    """Put each decision to an outside MQTT client, in any language."""

    def __init__(self, timeout: str | float = "60s", quotes: bool = False) -> None:
        """`timeout` is real time, so unlike a scenario's times it must carry its unit.

        With `quotes`, homes that decide ask the client for prices. They must know before it has joined.
        """
        try:
            self.timeout_s = parse_quantity(timeout, "time") * 3600
        except ValueError as error:
            raise ValueError(f"timeout {error}") from None
        if self.timeout_s <= 0 or not str(timeout).strip()[-1].isalpha():
            raise ValueError(f"timeout is {timeout}. It must be above 0, and have a unit, as in 90s or 5min.")
        self.client: Client | None = None
        if quotes:
            vars(self)["on_enquiry"] = self._on_enquiry

    async def on_request(self, demand: Demand, grid: Grid) -> None:
        await self._ask("request", demand, grid)

    async def on_completion(self, demand: Demand, grid: Grid) -> None:
        await self._ask("completion", demand, grid)

    async def on_update(self, demand: Demand, grid: Grid) -> None:
        await self._ask("update", demand, grid)

    async def on_wake(self, grid: Grid) -> None:
        await self._ask("wake", None, grid)

    async def on_battery(self, battery: Battery, grid: Grid) -> None:
        await self._ask("battery", None, grid, battery=battery.name)

    async def on_thermal(self, thermal: Thermal, grid: Grid) -> None:
        await self._ask("thermal", None, grid, thermal=thermal.name)

    async def on_booking(self, demand: Demand, spans: Sequence[Span], grid: Grid) -> None:
        await self._ask("booking", demand, grid, spans=[tuple(span) for span in spans])

    async def _on_enquiry(self, demand: Demand, grid: Grid) -> None:
        await self._ask("enquiry", demand, grid)

    async def _ask(self, hook: str, demand: Demand | None, grid: Grid, **more: Any) -> None:
        if self.client is None:
            raise InputError("a remote policy needs a broker, so it can serve only `peakshift run`")
        await self.client.ask(hook, demand, grid, **more)
