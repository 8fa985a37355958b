"""The measured part of a summary, and the tables. Runs and plans share it, so their figures agree."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from peakshift.agents.network.channel import COUNTS
from peakshift.model.adjustment import MarginalCosts, bill_prices
from peakshift.model.curve import CurveSink, LoadCurve
from peakshift.model.demand import told_in_a_word
from peakshift.model.itemised_bill import ItemisedBill
from peakshift.model.site.export import CurtailedCurve, share_of
from peakshift.model.site.inputs import Inputs
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.figures.adjustments import Unmetered, adjusted
from peakshift.results.figures.batteries import battery_figures, until
from peakshift.results.figures.calls import AroundCalls, calls_summary
from peakshift.results.figures.demands import DemandFigures
from peakshift.results.figures.incentive import IncentiveFigures
from peakshift.results.figures.limits import LimitFigures
from peakshift.results.figures.phases import PhaseFigures
from peakshift.results.figures.solar import SolarUse
from peakshift.results.figures.thermals import Comfort, Thermostats
from peakshift.results.homes.figures import HomeFigures
from peakshift.results.ledger import Batch, Changes, Ledger
from peakshift.results.load_sum import LoadSum
from peakshift.results.tables import CurveTable, DemandTables, extend_table, write_table


class Metering:
    def __init__(
        self, inputs: Inputs, folder: Path | None = None, *, has_meters: bool, has_quotes: bool = False
    ) -> None:
        """With no folder, only the figures are kept. With no meters to feed `curve`, the ledger does."""

        def curve(name: str) -> LoadCurve:
            sinks: list[CurveSink] = [] if folder is None else [CurveTable(folder / f"{name}.csv")]
            if name == "load" and self._limits is not None:
                sinks += self._limits.site_sinks
            if name == "baseline" and self._marginal is not None:
                sinks.append(self._marginal.extend)
            if inputs.tariff is not None:
                sinks.append(self._bills.setdefault(name, ItemisedBill(inputs.tariff)).extend)
            if inputs.calls:
                sinks.append(self._calls.setdefault(name, AroundCalls(inputs.calls)))
            if inputs.solar:
                sinks.append(self._solar.setdefault(name, SolarUse(inputs.solar)))
            given = inputs.cost, inputs.warmup_us, inputs.horizon_us, sinks
            if inputs.export_limit is None:
                return LoadCurve(*given)
            return self._curtailed.setdefault(name, CurtailedCurve(inputs.export_limit, *given))

        self._inputs, self._folder, self._has_quotes = inputs, folder, has_quotes
        self._bills: dict[str, ItemisedBill] = {}
        self._calls: dict[str, AroundCalls] = {}
        self._solar: dict[str, SolarUse] = {}
        self._curtailed: dict[str, CurtailedCurve] = {}
        by_home = inputs.tariff is not None or inputs.has_home_policy or inputs.homes
        self._homes = HomeFigures(inputs) if by_home and folder is not None else None
        self._limits = None if inputs.limits is None else LimitFigures(inputs.limits, folder)
        self._phases = None if inputs.supply is None else PhaseFigures(inputs, inputs.supply, folder)
        # Only a store, a limit or a car can leave energy for the operator's cost to be adjusted by.
        may_go_short = inputs.limits is not None or inputs.has_cars
        self._marginal = MarginalCosts(inputs.cost) if inputs.standing or may_go_short else None
        self.curve = curve("load")
        self._load = None if has_meters else LoadSum(self.curve, inputs.base.steps())
        self._baseline = LoadSum(curve("baseline"), inputs.base.steps())
        self._thermostats = Thermostats(inputs.thermals)
        self._demands = DemandFigures(inputs.warmup_us, limited=may_go_short)
        tables = [] if folder is None else [DemandTables(folder, inputs.rules, limited=may_go_short)]
        self._incentive = (
            None if inputs.incentive is None else IncentiveFigures(inputs.incentive, inputs.homes)
        )
        self.ledger = Ledger(inputs.horizon_us, [self._demands, self._add_loads, *tables])
        if folder is not None:
            self.ledger.recorded.write = partial(extend_table, folder / "recorded.csv")

    def _add_loads(self, batch: Batch) -> None:
        self._add_standing()
        self._add(batch.scheduled())
        self._add_thermostats(int(batch.arrival_us[-1]))
        self._add_unscheduled(batch.unscheduled())
        if self._incentive is not None:
            self._incentive(batch)
        if self._homes is not None:
            self._homes.end_batch(batch)

    def _add_standing(self) -> None:
        if steps := self.ledger.standing_steps:
            places = {spec.name: place for place, spec in enumerate(self._inputs.standing)}
            owners, times_us, steps_mw = np.array([(places[name], *step) for name, *step in steps]).T
            self._add(Changes(self._inputs.standing, owners, times_us, steps_mw))
            steps.clear()

    def _add(self, changes: Changes) -> None:
        for each in (self._load, self._limits, self._phases, self._homes):
            if each is not None:
                each.add(changes)

    def _add_thermostats(self, until_us: int) -> None:
        if self._inputs.thermals:
            self._add_unscheduled(self._thermostats.until(until_us))

    def _add_unscheduled(self, changes: Changes) -> None:
        self._baseline.add(changes)
        for each in (self._phases, self._homes):
            if each is not None:
                each.add_unscheduled(changes)

    def _stores(
        self, summary: dict[str, Any], changes: Mapping[str, list[int]], end_us: int, priced_us: int
    ) -> tuple[list[Unmetered], list[Unmetered]]:
        """Adds the batteries and the houses to a summary. Gives them with scheduling, and without."""
        inputs, stores = self._inputs, list[Unmetered]()
        if inputs.batteries:
            summary["battery"], stores = battery_figures(inputs.batteries, changes, self._folder)
        if not inputs.thermals:
            return stores, []
        comfort = Comfort(inputs.thermals, changes, end_us, priced_us)
        before = Comfort(inputs.thermals, self._thermostats.changes, end_us, priced_us)
        summary["comfort"], summary["baseline"]["comfort"] = comfort.summary(), before.summary()
        if self._folder is not None:
            comfort.write(self._folder)
        return stores + comfort.unmetered, before.unmetered

    def _curtail(self, end_us: int) -> tuple[float, float]:
        """Passes on what the closed curves gave up, and gives its kWh with scheduling and without."""
        if (limit := self._inputs.export_limit) is None:
            return 0.0, 0.0
        metered, baseline = (self._curtailed[name].curtailment() for name in ("load", "baseline"))
        solar, limits = self._inputs.solar, self._inputs.limits
        lost = {0: metered} | {
            place: share_of(metered, circuit.curtailable, solar, end_us)
            for place, circuit in enumerate(limits.circuits if limits else ())
            if place and circuit.curtailable
        }
        by_place = {place: Changes.curtailing(each.before(end_us)) for place, each in lost.items()}
        if self._limits is not None:
            self._limits.add_curtailment(by_place)
        if self._phases is not None:
            self._phases.add_curtailment(by_place, Changes.curtailing(baseline.before(end_us)))
        if self._homes is not None:
            self._homes.add_curtailment(metered, baseline, end_us)
        if self._folder is not None:
            times_us, limits_mw = limit.between(0, end_us)
            columns = {"time_h": times_us / US_PER_H, "limit_kw": limits_mw / MW_PER_KW}
            write_table(self._folder / "export_limit.csv", columns)
        return metered.integral(end_us), baseline.integral(end_us)

    def close(
        self, tally: Mapping[str, int] | None = None, cut_short_us: int | None = None
    ) -> dict[str, Any]:
        """`tally` is what the agents counted."""
        inputs = self._inputs
        self.ledger.close()
        priced_us = self.ledger.due_us
        if self._marginal is not None:
            self._marginal.until_us = priced_us
        end_us = self.ledger.end_us() if cut_short_us is None else cut_short_us
        self._add_standing()
        self._add_thermostats(end_us)
        self._demands.add_standing(standing := until(self.ledger.standing, end_us))
        metered, baseline = (self._load or self.curve).close(end_us), self._baseline.close(end_us)
        lost_kwh, unscheduled_lost_kwh = self._curtail(end_us)
        summary: dict[str, Any] = {
            **self._demands.summary(cut_short_us),
            "told": told_in_a_word(inputs.told),
            "energy_kwh": metered.energy_kwh,
            "base_energy_kwh": inputs.base.integral(end_us) + lost_kwh,
            "load": {"mean_kw": metered.mean_kw, "peak_kw": metered.peak_kw},
            "cost": {
                "total": metered.cost,
                "stored": 0.0,
                "unserved": 0.0,
                "adjusted": metered.cost,
                "mean": metered.mean_cost,
                "mean_ci95": metered.mean_cost_ci95,
                "lower_bound": None if metered.mean_kw is None else inputs.cost(metered.mean_kw),
            },
            "baseline": {
                "cost_total": baseline.cost,
                "cost_adjusted": baseline.cost,
                "cost_mean": baseline.mean_cost,
                "peak_kw": baseline.peak_kw,
            },
            "network": {key: tally[key] for key in COUNTS} if inputs.network and tally is not None else None,
            "time": {
                "horizon_h": inputs.horizon_us / US_PER_H,
                "warmup_h": inputs.warmup_us / US_PER_H,
                "reached_h": end_us / US_PER_H,
                "start": None if inputs.calendar.start is None else inputs.calendar.moment(0).isoformat(),
                "timezone": inputs.calendar.zone,
            },
        }
        stores, stores_before = self._stores(summary, standing, end_us, priced_us)
        unserved_kwh = summary["demands"]["unserved_kwh"]
        if self._marginal is not None:
            prices = self._marginal.prices()
            summary["cost"] |= adjusted(metered.cost, prices, stores, unserved_kwh)
            summary["baseline"]["cost_adjusted"] = adjusted(baseline.cost, prices, stores_before)["adjusted"]
        if self._limits is not None:
            summary |= self._limits.close(end_us)
        if self._phases is not None:
            self._phases.close(end_us, summary, self._limits.excess if self._limits else {})
        if inputs.calls:
            summary |= calls_summary(inputs.calls, self._calls["load"], self._calls["baseline"], end_us)
        if inputs.solar:
            summary["solar"] = self._solar["load"].summary(end_us, lost_kwh)
            unscheduled = self._solar["baseline"].summary(end_us, unscheduled_lost_kwh)
            summary["baseline"]["solar_used_share"] = unscheduled["used_share"]
            if inputs.export_limit is not None:
                summary["solar"]["curtailed_kwh"] = lost_kwh
                summary["baseline"]["solar_curtailed_kwh"] = unscheduled_lost_kwh
        if self._homes is not None and self._folder is not None:
            quoted = self.ledger.quoted if self._has_quotes else None
            self._homes.close(end_us, priced_us, stores, stores_before, quoted, self._folder)
        if self._incentive is not None:
            summary["incentive"] = self._incentive.summary()
        if inputs.tariff is not None:
            prices = bill_prices(inputs.tariff, inputs.base, priced_us, inputs.export_limit)
            bill, before = (self._bills[name].summary(end_us) for name in ("load", "baseline"))
            summary["bill"] = bill | adjusted(bill["total"], prices, stores, unserved_kwh)
            summary["baseline"]["bill"] = before | adjusted(before["total"], prices, stores_before)
            if self._folder is not None:
                times_us, price, export_price = inputs.tariff.between(0, end_us)
                columns = {"time_h": times_us / US_PER_H, "price": price, "export_price": export_price}
                write_table(self._folder / "prices.csv", columns)
        return summary | self.ledger.recorded.summary()
