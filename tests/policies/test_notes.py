"""`grid.log`, `grid.record`, and what a failure shows, wherever a policy runs."""

import json
from pathlib import Path

import numpy as np
import pytest
from cases import trace
from remote_policies import Looped

import peakshift
from peakshift import Bench, Policy, PolicyError
from peakshift.results.estimates import worth_showing
from peakshift.results.log import MessageFilter
from peakshift.results.recording import read_recording
from peakshift.scenario.load import load_scenario

ROWS = [("a", "h-1", 0, 1, 2, 4), ("b", "h-2", 0, 1, 3, 4), ("c", "h-1", 1, 1, 7, 4)]
FIGURES = {"kw": {"mean": 4, "count": 3, "sum": 12, "min": 2, "max": 7, "last": 7}}
CODE = """\
from peakshift import Policy

def share(kw):
    return 1 / (kw - 7)

class Chatty(Policy):
    def __init__(self, times: float = 1, fails: bool = False):
        self.times, self.fails = times, fails

    def on_request(self, demand, grid):
        grid.log("seen", demand=demand, kw=demand.power_kw)
        grid.record("kw", demand.power_kw * self.times)
        self.check(demand)

    def check(self, demand):
        return self.fails and share(demand.power_kw)
"""
FRAMES = [
    "chatty.py:13, in on_request: self.check(demand)",
    "chatty.py:16, in check: return self.fails and share(demand.power_kw)",
    "chatty.py:4, in share: return 1 / (kw - 7)",
    "It had just logged: c seen kw=7",
]


@pytest.fixture(autouse=True)
def code():
    Path("chatty.py").write_text(CODE)


def bodies(results, kind):
    lines = map(json.loads, (results.folder / "messages.jsonl").read_text().splitlines())
    return [line["body"] for line in lines if line["body"]["type"] == kind]


def has_frames(error):
    lines = str(error).splitlines()[1:]
    return len(lines) == len(FRAMES) and all(map(str.endswith, lines, FRAMES))


def on_a_bench(act):
    bench = Bench(type("Acting", (Policy,), {"on_request": lambda _, demand, grid: act(grid)}))
    bench.request("a", power_kw=1, duration_h=1, deadline_h=9)
    return bench


@pytest.mark.parametrize("role", ["policy", "home_policy"])
@pytest.mark.parametrize("broker", ["direct", "memory"])
def test_recorded_values_are_in_the_summary_and_a_table(role, broker):
    results = peakshift.run(trace(*ROWS, **{role: "chatty.py"}), broker=broker)
    assert results["recorded"] == FIGURES
    homes = [""] * 3 if role == "policy" else ["h-1", "h-2", "h-1"]
    assert results.recorded.to_dict("list") == {
        "time_h": [0, 0, 1],
        "name": ["kw"] * 3,
        "home": homes,
        "value": [2, 3, 7],
    }


@pytest.mark.slow
def test_homes_on_hosts_log_record_and_show_their_frames():
    results = peakshift.run(trace(*ROWS, home_policy="chatty.py"), hosts=2, record=True)
    assert results["recorded"] == FIGURES
    assert sorted(note["demand"] for note in bodies(results, "note")) == ["a", "b", "c"]
    with pytest.raises(PolicyError, match=r'policy of the home "h-1"\.\n') as failure:
        peakshift.run(trace(*ROWS, home_policy="chatty.py,fails=true"), hosts=1)
    assert has_frames(failure.value)


def test_a_remote_policy_logs_records_and_learns_why_it_is_woken():
    class Remotely(Policy):
        def on_request(self, demand, grid):
            grid.record("kw", demand.power_kw)
            grid.wake_at(grid.limit_kw / 20)

        def on_wake(self, grid):
            grid.log("woken", why=grid.woken_by[0], text=grid.now_h)

    settings = trace(*ROWS[:1], limit={"00:00": 10, "02:00": 20})
    policy = Looped(load_scenario(settings), Remotely())
    results = peakshift.run(settings, policy=policy, broker="memory", record=True)
    assert results["recorded.kw.sum"] == 2
    assert [note["fields"] for note in bodies(results, "note")] == [
        {"why": "time", "text": 0.5},
        {"why": "limit", "text": 2},
    ]


def test_a_line_about_a_demand_passes_its_homes_filter():
    results = peakshift.run(trace(*ROWS, policy="chatty.py"), broker="memory", record=True)
    lines = filter(MessageFilter(homes=["h-1"], types=["note"]), read_recording(results.folder))
    assert [line.body.demand for line in lines] == ["a", "c"]


def test_notes_cost_a_lossy_network_nothing():
    settings = trace(*ROWS, network={"delay": "1min", "loss": 0.3})
    chatty, quiet = (peakshift.run(settings, policy=each, broker="memory") for each in ("chatty.py", Policy))
    assert (chatty.fingerprint, chatty["network.sent"]) == (quiet.fingerprint, quiet["network.sent"])
    assert chatty["recorded.kw.count"] == 3


@pytest.mark.slow
def test_studies_estimate_recorded_figures_and_keep_a_failures_frames():
    swept = peakshift.sweep(trace(*ROWS), {"policy.times": [1, 10]}, policy="chatty.py", jobs=1)
    assert swept.runs["recorded.kw.max"].tolist() == [7, 70]
    assert worth_showing(swept["points"])[-1].key == "recorded.kw.mean"
    with pytest.raises(peakshift.RunError) as failure:
        peakshift.compare(trace(*ROWS), ["chatty.py", "chatty.py,fails=true"], optimum=False, jobs=1)
    assert has_frames(failure.value)
    means = {
        each["policy"]: each["recorded"]["kw"]["sum"]["mean"] for each in failure.value.results["policies"]
    }
    assert means == {"default": None, "chatty.py": 12}


def test_a_failure_shows_each_of_the_policys_frames_and_none_of_ours():
    with pytest.raises(PolicyError, match=r"chatty.py:4: Chatty.on_request failed") as failure:
        peakshift.run(trace(*ROWS), policy="chatty.py,fails=true", broker="direct")
    assert has_frames(failure.value)


def test_a_recursion_is_shown_in_a_few_lines_and_a_cause_is_kept():
    def deeper():
        deeper()

    def act(grid):
        try:
            deeper()
        except RecursionError as error:
            raise ValueError("too deep") from error

    with pytest.raises(PolicyError, match=r"(?s)That followed RecursionError.*\(\d+ times\)") as failure:
        on_a_bench(act)
    assert len(str(failure.value).splitlines()) < 10


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("a.b", 1, "under the name 'a.b'"),
        ("=cmd", 1, "under the name"),
        (7, 1, "under the name 7"),
        ("x", float("nan"), 'recorded nan as "x"'),
        ("x", 10**400, "needs a number within"),
        ("x", "3", "recorded '3' as"),
        ("x", None, "recorded None as"),
    ],
)
def test_a_bad_name_or_value_is_refused(name, value, cause):
    with pytest.raises(PolicyError, match=cause):
        on_a_bench(lambda grid: grid.record(name, value))


def test_numpys_numbers_and_truth_values_can_be_recorded():
    bench = on_a_bench(lambda grid: [grid.record("x", each) for each in (np.float32(0.5), np.True_, 2)])
    assert bench.recorded["x"]["sum"] == 3.5


def test_names_and_lines_are_bounded():
    with pytest.raises(PolicyError, match=r'"x100" .* after 100 other names'):
        on_a_bench(lambda grid: [grid.record(f"x{number}", 1) for number in range(101)])
    log = on_a_bench(lambda grid: [grid.log("x" * 2000) for _ in range(10_003)]).log
    assert (len(log), log[-1]) == (10_001, "0 h note: 3 more lines of this instant are left out")
    assert log[0] == f"0 h note: {'x' * 999}…"


def test_a_line_cannot_forge_another_and_any_value_survives_a_recording():
    class Odd(Policy):
        def on_request(self, demand, grid):
            grid.log("a\n\x1b[2J\udc80", big=10**30, nan=float("nan"), n=np.int8(3), who=demand, type=[1])

    results = peakshift.run(trace(ROWS[0]), policy=Odd, broker="memory", record=True)
    fields = {"big": str(10**30), "nan": "nan", "n": 3, "who": "a", "type": "[1]"}
    assert bodies(results, "note") == [{"type": "note", "text": "a\n\x1b[2J?", "fields": fields}]
    assert on_a_bench(lambda grid: grid.log("a\n", b="\x1b")).log == [r"0 h note: a\n b=\x1b"]
