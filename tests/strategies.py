"""Random traces of every kind of demand, and a policy that gives random orders."""

import asyncio
from itertools import pairwise

from cases import trace
from hypothesis import strategies as st

from peakshift import Policy

KINDS = ["fixed", "shiftable", "interruptible", "adjustable", "cycling"]
RULES = ["kind", "min_power_kw", "min_on_h", "min_off_h", "hidden", "refused"]

TARIFF = {
    "price": {"daily": [0.3, 0.1, -0.05, 0.2, 0.1, 0.4] * 4, "known": "03:00"},
    "export_price": 0.04,
    "demand_charge": {"rate": 2, "interval": "30min", "period": "day"},
}

quarters = st.integers(0, 24).map(lambda n: n / 4)  # coarse, so that ties are common
seldom = st.sampled_from([False, False, False, True])
base_loads = st.sampled_from([{}, {"base_load": 2}, {"base_load": [1, 4, 0, 2] * 6, "solar": [0, 5] * 4}])
limits = st.one_of(
    st.sampled_from([0, 3, 7.5, 12]), st.lists(st.sampled_from([1, 4, 8, 20]), min_size=12, max_size=12)
)
LOSSY = {
    "loss": 0.2,
    "delay": {"kind": "exponential", "mean": "1min"},
    "outages": [{"start": 3, "duration": 2.5}],
}


@st.composite
def demand_rows(draw, most=14):
    rows = []
    for number in range(draw(st.integers(1, most))):
        arrival, duration, slack = draw(quarters), draw(quarters.filter(bool)), draw(quarters)
        kind, power = draw(st.sampled_from(KINDS)), draw(st.sampled_from([0.1, 1, 3, 7.2]))
        least = draw(st.sampled_from([0, power / 4])) * (kind == "adjustable")
        on, off = (draw(st.sampled_from([0, 0, 0.5])) * (kind in KINDS[2:]) for _ in range(2))
        window = arrival, duration, power, arrival + duration + slack
        rows.append(
            (
                f"d{number}",
                draw(st.sampled_from("xyz")),
                *window,
                kind,
                least,
                on,
                off,
                draw(seldom),
                draw(seldom),
            )
        )
    return rows


@st.composite
def sites(draw):
    drawn = draw(demand_rows())
    first, *others = sorted({row[1] for row in drawn})
    inner = [{"name": "inner", "limit": draw(limits), "homes": [first]}]
    outer = [{"name": "outer", "limit": draw(limits), "homes": others[:1], "circuits": inner}]
    circuits = draw(st.sampled_from([[], inner, outer]))
    site = {"limit": draw(limits)} if not circuits or draw(st.booleans()) else {}
    return drawn, {"circuits": circuits, "seed": draw(st.integers(0, 99)), **site}


def ruled_trace(rows, **settings):
    return trace(*rows, extra=RULES, **settings)


class Erratic(Policy):
    """Gives every kind of order, and keeps a diary of what it saw."""

    def __init__(self):
        self.diary = []

    def on_wake(self, grid):
        self.diary.append((grid.now_h, grid.load_kw, [each.id for each in (*grid.waiting, *grid.running)]))
        chance = grid.random
        for demand in (*grid.waiting, *grid.running, *grid.paused):
            draw = chance.random()
            if draw < 0.15 and not demand.drawn_kw:
                grid.start(demand)
            elif draw < 0.3 and not demand.drawn_kw:
                grid.start_at(demand, grid.now_h + chance.choice([0, 0.25, 0.333, 50]))
            elif draw < 0.45 and demand.kind in KINDS[2:]:
                grid.pause(demand)
            elif draw < 0.7 and demand.kind == "adjustable":
                grid.set_power(
                    demand, max(demand.min_power_kw, demand.power_kw * chance.choice([0.3, 0.5, 1]))
                )
        for battery in grid.batteries:
            if chance.random() < 0.4:
                grid.set_battery(battery, battery.power_kw * chance.choice([-1, -0.3, 0, 0.4, 1]))
        if chance.random() < 0.6:
            grid.wake_at(grid.now_h + chance.choice([0, 0.25, 1]))

    def on_request(self, demand, grid):
        self.diary.append((demand.id, demand.drawn_kw))
        return self.on_wake(grid)

    on_completion = on_request


class Dreamy(Erratic):
    async def on_wake(self, grid):
        await asyncio.sleep(0)
        super().on_wake(grid)


class Haggling(Erratic):
    """As an operator, it also quotes random prices, and changes its mind."""

    def on_enquiry(self, demand, grid):
        self.diary.append(("enquiry", demand.id))
        edges = [grid.now_h + hours for hours in (0, 0.5, 2, 5, 40)]
        grid.quote(demand, [(start, end, grid.random.random()) for start, end in pairwise(edges)])

    def on_booking(self, demand, spans, grid):
        self.diary.append(("booking", demand.id, spans))
        if spans and grid.random.random() < 0.2:
            self.on_enquiry(demand, grid)
