"""homes.csv: each home's figures, as scheduled and with no scheduling. bases.csv: their own base loads."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from peakshift.model.adjustment import EnergyPrices, bill_prices
from peakshift.model.cost import Floats
from peakshift.model.series import StepSeries
from peakshift.model.site.export import share_of
from peakshift.model.site.inputs import Inputs
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.figures.adjustments import Unmetered, adjusted
from peakshift.results.homes.meters import Meters
from peakshift.results.ledger import Batch, Changes
from peakshift.results.tables import CurvesTable, write_table

_KEPT = 1 << 16  # changes that may wait to be metered, and one more for each home


def by_base_load(inputs: Inputs) -> dict[StepSeries, list[str]]:
    """The homes that have a base load or solar of their own."""
    shapes: dict[StepSeries, list[str]] = {}
    for home, kind in inputs.homes.items():
        if kind.base:
            shapes.setdefault(kind.base, []).append(home)
    return shapes


class HomeFigures:
    def __init__(self, inputs: Inputs) -> None:
        self._names, shapes = inputs.home_names(), by_base_load(inputs)
        self._bases = {homes[0]: base for base, homes in shapes.items()}
        self._base_of = {home: homes[0] for homes in shapes.values() for home in homes}
        shapes[StepSeries()] = [home for home in self._names if home not in self._base_of]
        self._numbers = {home: at for at, home in enumerate(h for homes in shapes.values() for h in homes)}
        counts = [(base, len(homes)) for base, homes in shapes.items()]
        self._metered = Meters(counts, inputs.tariff)
        self._baseline = None if inputs.tariff is None else Meters(counts, inputs.tariff)
        self._inputs, self._unserved_kwh = inputs, np.zeros(len(self._names))
        self._waiting = 0
        # Their share of the site's curtailment is known only when the run ends, so nothing is settled sooner.
        self._curtailed = {
            kind.base: kind.solar for kind in inputs.homes.values() if kind.solar and inputs.export_limit
        }

    def add(self, changes: Changes) -> None:
        homes = changes.by_home(self._numbers, -1)  # the site's battery is in none
        self._metered.add(homes[homes >= 0], changes.times_us[homes >= 0], changes.steps_mw[homes >= 0])

    def add_unscheduled(self, changes: Changes) -> None:
        if self._baseline is not None:
            self._baseline.add(changes.by_home(self._numbers), changes.times_us, changes.steps_mw)

    def end_batch(self, batch: Batch) -> None:
        """Its changes have been added."""
        for row, lacking in batch.unserved.items():
            self._unserved_kwh[self._numbers[batch.homes[row]]] += lacking / (MW_PER_KW * US_PER_H)
        # Only the demands decide when to settle, since their batches are the same on any transport.
        self._waiting += len(batch.owners)
        if self._waiting > _KEPT + len(self._names) and not self._curtailed:
            self._waiting = 0
            for meters in filter(None, (self._metered, self._baseline)):
                meters.settle(int(batch.arrival_us[0]))

    def add_curtailment(self, metered: StepSeries, baseline: StepSeries, end_us: int) -> None:
        """Of the whole site's solar, as scheduled and with no scheduling."""

        def with_share(base: StepSeries, curtailment: StepSeries) -> StepSeries:
            own = self._curtailed.get(base)
            return base.plus(share_of(curtailment, own, self._inputs.solar, end_us), 1) if own else base

        self._bases = {home: with_share(base, metered) for home, base in self._bases.items()}
        for meters, curtailment in ((self._metered, metered), (self._baseline, baseline)):
            if meters is not None:
                meters.bases = [with_share(base, curtailment) for base in meters.bases]

    def close(
        self,
        end_us: int,
        priced_us: int,
        stores: Sequence[Unmetered],
        stores_before: Sequence[Unmetered],
        quoted: Mapping[str, float] | None,
        folder: Path,
    ) -> None:
        metered, baseline, rows = self._metered, self._baseline, [self._numbers[home] for home in self._names]
        for meters in filter(None, (metered, baseline)):
            meters.close(end_us)
        empty = np.full(len(rows), np.nan)
        columns: dict[str, Floats | list[str]] = {
            "energy_kwh": metered.energy_kwh[rows],
            "peak_kw": metered.peak_kw[rows],
            "bill": empty if baseline is None else metered.bill[rows],
            "baseline_bill": empty if baseline is None else baseline.bill[rows],
        }
        if quoted is not None:
            columns["quoted"] = np.array([quoted.get(home, np.nan) for home in self._names])
        if self._bases:
            columns["base_of"] = [self._base_of.get(home, "") for home in self._names]
            table = CurvesTable(folder, "bases.csv", "base_of", "load_kw")
            for home, base in self._bases.items():
                table.sink(home)(*base.before(end_us))
            table.close()
        inputs = self._inputs
        if inputs.tariff is not None and baseline is not None and (inputs.standing or inputs.limits):
            # Each home is priced as if it had its own meter, behind which its own solar may be spare.
            prices = cache(partial(bill_prices, inputs.tariff, until_us=priced_us))
            added = self._unserved_kwh * prices(StepSeries()).unserved + self._added(stores, prices)
            columns["adjusted_bill"] = (metered.bill + added)[rows]
            if stores_before:
                columns["baseline_adjusted_bill"] = (baseline.bill + self._added(stores_before, prices))[rows]
        write_table(folder / "homes.csv", {"home": self._names, **columns})

    def _added(self, stores: Sequence[Unmetered], prices: Callable[[StepSeries], EnergyPrices]) -> Floats:
        added = np.zeros(len(self._names))
        for each in stores:
            if each.home is not None:
                own = prices(self._inputs.homes[each.home].base)
                added[self._numbers[each.home]] += adjusted(0, own, [each])["adjusted"]
        return added
