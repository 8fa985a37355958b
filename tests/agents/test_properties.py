import pytest
from cases import rows, run, trace
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from peakshift import Policy

quarters = st.integers(0, 24).map(lambda n: n / 4)  # coarse, so that ties are common
demands = st.lists(
    st.tuples(
        st.sampled_from("xyz"), quarters, quarters.filter(bool), st.sampled_from([0.1, 1, 7.2]), quarters
    ),
    min_size=1,
    max_size=25,
)


class Whimsical(Policy):
    def on_wake(self, grid):
        for demand in grid.waiting:
            draw = grid.random.random()
            if draw < 0.2:
                grid.start(demand)
            elif draw < 0.5:
                grid.start_at(demand, grid.now_h + grid.random.choice([0, 0.25, 0.333, 50]))
        if grid.random.random() < 0.5:
            grid.wake_at(grid.now_h + grid.random.choice([0, 0.25, 1]))

    def on_request(self, demand, grid):
        self.on_wake(grid)

    on_completion = on_request


policies = st.sampled_from(
    [
        Whimsical,
        Policy,
        "default",
        "tp,threshold=3",
        "cr,threshold=[2,8],order=latest_start",
        "etp,threshold=2",
    ]
)


@pytest.mark.slow
@settings(max_examples=120, suppress_health_check=list(HealthCheck))
@given(demands, policies, st.integers(0, 99))
def test_under_any_policy_every_demand_runs_once_inside_its_window_and_the_figures_add_up(
    drawn, policy, seed
):
    asked = [
        (f"d{n}", home, at, time, kw, at + time + slack)
        for n, (home, at, time, kw, slack) in enumerate(drawn)
    ]
    results = run(trace(*asked), policy=policy, seed=seed)
    ran = [
        (row["id"], float(row["start_h"]), float(row["end_h"]), float(row["power_kw"]))
        for row in rows(results, "schedule.csv")
    ]
    assert sorted(name for name, *_ in ran) == sorted(name for name, *_ in asked)
    for (_, start, end, drew), (_, _, arrival, duration, power, deadline) in zip(
        sorted(ran), sorted(asked), strict=True
    ):
        assert arrival <= start and end <= deadline
        assert (end - start, drew) == (pytest.approx(duration), power)
    assert results["energy_kwh"] == pytest.approx(sum(row[3] * row[4] for row in asked))
    assert (results["cost.total"], results["load.peak_kw"]) == pytest.approx(
        cost_and_peak([row[1:] for row in ran])
    )
    at_once = [(at, at + time, kw) for _, _, at, time, kw, _ in asked]
    assert (results["baseline.cost_total"], results["baseline.peak_kw"]) == pytest.approx(
        cost_and_peak(at_once)
    )


def cost_and_peak(stretches):
    times = sorted({time for start, end, _ in stretches for time in (start, end)})
    loads = [sum(kw for start, end, kw in stretches if start <= time < end) for time in times]
    return sum(
        load**2 * (end - start) for load, start, end in zip(loads, times, times[1:], strict=False)
    ), max(loads)
