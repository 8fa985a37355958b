import json
import random
from pathlib import Path

import pytest
from cases import UTILITY, markov, run, trace

from peakshift.agents.messages import Base, Completion, Departure, Reading, Request
from peakshift.bridges.listener import Cleared, Heard, Underway
from peakshift.bridges.stated_limits import stated_limits, wiring_of
from peakshift.results.recording import read_recording
from peakshift.runtime.message import Message
from peakshift.runtime.wire import RunStatus
from peakshift.scenario.load import load_scenario
from peakshift.web.dashboard.billing import read_tariff
from peakshift.web.dashboard.board import Board
from peakshift.web.dashboard.heading import Heading, read_cost_form, read_heading
from peakshift.web.dashboard.heard import transcript
from peakshift.web.dashboard.heard.circuits import Circuits, heard_limits
from peakshift.web.dashboard.heard.history import EXACT_POINTS, History
from peakshift.web.dashboard.heard.run_state import RunState
from peakshift.web.dashboard.notes import breaches
from peakshift.web.dashboard.pace import easy_speed

H, KW = 3_600_000_000, 1_000_000
SQUARE = {"cost_form": {"kind": "quadratic", "a": 1}}


def board_after(messages, about=SQUARE, ending=None):
    board = Board()
    board.post(RunStatus(1, "r", "running", about))
    for message in messages:
        board.post(Heard("r", message))
    if ending is not None:
        board.post(RunStatus(1, "r", "done", ending))
    return board


def request(time_h, duration_h, name="d"):
    body = Request(name, "a", "car", 0, 2 * KW, 9 * H, duration_h and duration_h * H)
    return Message(time_h * H, "home/a", "controller", body)


def reading(time_h, kw, finished=False):
    return Message(time_h * H, "home/a", "metrics", Reading(kw * KW, "d", kw * KW, finished))


def steps(points, unit=KW):
    return [(time_us / H, value / unit) for time_us, value, _ in points]


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"cost": {"kind": "power", "exponent": 3, "scale": 1e-7}},
        {"cost": {"kind": "piecewise", "lines": [{"slope": 1, "intercept": 2}]}},
        {"solar": {"daily": [0, 20, 5]}},
    ],
    ids=["power", "piecewise", "solar"],
)
def test_figures_worked_out_from_the_messages_agree_with_the_runs_own(settings):
    results = run(markov(horizon=300, warmup=20, **settings), record=True)
    summary = results.summary
    about = summary | {"cost_form": read_cost_form(results.folder)}
    view = board_after(read_recording(results.folder), about, summary).view()
    assert view["load"]["cost"] == pytest.approx(summary["cost"]["total"], rel=1e-9)
    assert view["baseline"]["cost"] == pytest.approx(summary["baseline"]["cost_total"], rel=1e-9)
    assert view["load"]["peak_mW"] == summary["load"]["peak_kw"] * KW
    assert view["baseline"]["peak_mW"] == summary["baseline"]["peak_kw"] * KW
    assert view["mean_wait_h"] == pytest.approx(summary["wait"]["mean_h"])
    assert view["completed"] == view["requested"] == summary["demands"]["requested"]
    assert (view["notes"], view["caveats"]) == ([], {"run": [], "charts": []})


def test_a_paused_demand_queues_again_and_its_hidden_duration_is_found_from_its_energy():
    # 2 kW for an hour, a pause, then 1 kW for two: 4 kWh, which is two hours at full power.
    messages = [request(0, None), reading(1, 2), reading(2, 0), reading(3, 1), reading(5, 0, finished=True)]
    assert steps(board_after(messages[:-1]).view()["baseline"]["points"]) == [(0, 2)]
    view = board_after(messages).view()
    assert steps(view["baseline"]["points"]) == [(0, 2), (2, 0), (5, 0)]
    assert steps(view["queue"], 1) == [(0, 1), (1, 0), (2, 1), (3, 0), (5, 0)]
    assert (view["load"]["cost"], view["baseline"]["cost"], view["mean_wait_h"]) == (6, 8, 1)


def test_a_repeated_request_counts_once_even_after_its_demand_has_finished():
    messages = [request(0, 1), request(1, 1), reading(1, 2), reading(2, 0, finished=True), request(3, 1)]
    view = board_after(messages).view()
    assert (view["requested"], view["waiting"], view["baseline"]["cost"]) == (1, [], 4)


def test_a_base_load_counts_in_both_curves_and_may_be_negative():
    solar = Message(0, "meter", "metrics", Base(-3 * KW))
    view = board_after([solar, request(0, 1), reading(1, 2), reading(2, 0, finished=True)]).view()
    assert steps(view["load"]["points"]) == [(0, -3), (1, -1), (2, -3)]
    assert steps(view["baseline"]["points"]) == [(0, -1), (1, -3), (2, -3)]
    assert (view["load"]["peak_mW"], view["homes"]) == (-KW, [("a", 0, "0 kW")])


def test_a_long_history_stays_small_and_keeps_its_extremes_and_its_latest_points():
    draw, history, truth = random.Random(1), History(), []
    for time_us in range(1, 50_000):
        value = {1234: 900, 23_456: -900}.get(time_us, draw.randrange(100))
        history.add(time_us, value - history.points[-1][1])
        truth.append((time_us, value, 0.0))
    assert len(history.points) <= 4000
    assert {(1234, 900, 0.0), (23_456, -900, 0.0)} <= set(history.points)
    assert history.points[-EXACT_POINTS:] == truth[-EXACT_POINTS:]


def test_old_messages_are_let_go_but_an_open_demands_request_is_not(monkeypatch):
    monkeypatch.setattr(transcript, "LATEST", 3)
    monkeypatch.setattr(transcript, "DEMANDS", 2)
    board = board_after(request(0, 1, name) for name in "abcde")
    view = board.view()
    assert [line["body"].demand for line in view["messages"]] == ["c", "d", "e"]
    assert [line["body"].demand for line in board.view(view["showing"], 4)["messages"]] == ["e"]
    assert board.conversation("a") == {"messages": [], "request": request(0, 1, "a").body}


def test_the_page_says_when_it_has_not_heard_everything():
    board = board_after([])
    board.post(Underway("r"))
    board.post(Heard("r", request(3, 1)))
    assert board.view()["gaps_us"] == [(0, 3 * H)]
    assert "went by unheard" in board.view()["caveats"]["run"][0]
    board.post(Cleared("r"))
    assert board.view()["state"] == "missing"
    board.post(RunStatus(1, "r", "done", {"messages": {"sent": 11}}))
    assert "1 of the run's 11 messages" in board.view()["caveats"]["run"][0]


def test_a_second_run_does_not_displace_one_that_is_on():
    board = board_after([request(0, 1)])
    board.post(RunStatus(1, "other", "running", {}))
    board.post(Heard("other", request(0, 1, "theirs")))
    view = board.view()
    assert (view["run"], view["requested"]) == ("r", 1)
    assert "--run-id" in view["caveats"]["run"][0]


def test_a_switching_threshold_follows_the_queue():
    about = json.loads(json.dumps({"policy": {"name": "cr", "options": {"threshold": {0: "7kW", 2: 9}}}}))
    view = board_after([request(0, 1, "a"), request(1, 1, "b")], about).view()
    assert view["threshold_kw"] == {2: 9}


@pytest.mark.parametrize("odd", [None, [], [[]], {"x": {}}, -1e400, {"kind": []}], ids=repr)
def test_a_status_of_the_wrong_shape_gives_an_empty_heading(odd):
    about = dict.fromkeys(("scenario", "seed", "homes", "cost_form"), odd)
    assert read_heading(about | {"time": odd, "policy": odd}) == Heading()
    assert read_heading({"time": {"horizon_h": odd}, "policy": {"threshold": odd}}) == Heading()


def test_a_cost_function_named_by_a_status_is_not_loaded():
    Path("tariff.py").write_text("open('loaded', 'w').close()\ndef cost(kw): return kw\n")
    assert read_heading({"cost_form": {"kind": "function", "name": "tariff.py:cost"}}).cost is None
    assert not Path("loaded").exists()


@pytest.mark.parametrize(("horizon_h", "demands"), [(4, 2), (168, 700), (2000, 16_000), (24, 300_000)])
def test_the_default_pace_takes_between_a_quarter_of_a_minute_and_a_quarter_of_an_hour(horizon_h, demands):
    assert 15 <= horizon_h * 3600 / easy_speed(horizon_h, demands) <= 900


PLAIN = {"price": {"00:00": 0.1, "07:30": -0.05}, "export_price": 0.02, "demand_charge": {"rate": 3}}


@pytest.mark.parametrize(
    ("settings", "prices"),
    [({"tariff": PLAIN}, [(0, 0.1), (7.5 * H, -0.05)]), (UTILITY, [(0, 0.1), (2 * H, 0.3)])],
)
def test_a_recordings_bill_so_far_ends_at_the_runs_own(settings, prices):
    results = run(markov(horizon=30, solar=7, **settings), record=True)
    board = Board()
    board.tariff = read_tariff(results.folder, results.summary)
    board.post(RunStatus(1, "r", "running", results.summary))
    for count, message in enumerate(read_recording(results.folder, print)):
        board.post(Heard("r", message))
        if not count % 200:
            board.view()
    board.post(RunStatus(1, "r", "done", results.summary))
    view = board.view()
    assert view["load"]["bill"] == pytest.approx(results["bill.total"])
    assert view["baseline"]["bill"] == pytest.approx(results["baseline.bill.total"])
    assert view["prices"]["price"][:2] == prices
    assert view["bill"]["lines"][1][-1][-1] == f"{results['bill.total']:.2f}"


@pytest.mark.parametrize("network", [None, {"delay": "1min"}])
def test_cars_that_tell_nothing_are_counted_short_only_if_they_leave_while_charging(network):
    cars = [("hasty", "a", 0, 0.5, 8, 1), ("calm", "b", 0, 0.5, 8, 10)]
    settings = {"default_kind": "adjustable", "default_told": "nothing", "limit": 6, "network": network}
    results = run(trace(*cars, **settings), policy="fair", record=True)
    board = board_after(read_recording(results.folder), results.summary)
    view = board.view()
    tiles = {tile["label"]: tile["text"] for tile in view["figures"]}
    assert (tiles["Completed"], tiles["Left short"]) == ("1", "1")
    assert view["notes"] == [("", "So far, 1 home went short: a.")]
    assert "told nothing" in view["told"] and "what each car took" in view["caveats"]["charts"][0]
    board.folder = results.folder
    board.post(RunStatus(1, "r", "done", results.summary))
    assert "1 home went short: a (1." in board.view()["notes"][0][1]


def test_a_line_is_sent_again_once_a_departure_shows_that_its_car_left_short():
    car = Request("d", "a", "car", 0, 2 * KW, kind="adjustable", told="nothing")
    ended = [reading(1, 0, finished=True), Message(H, "home/a", "controller", Completion("d"))]
    board = board_after([Message(0, "home/a", "controller", car), reading(0, 2), *ended])
    showing = board.view()["showing"]
    board.post(Heard("r", Message(H, "home/a", "controller", Departure("d"))))
    lines = board.view(showing, 4)["messages"]
    assert [(line["number"], line["says"]) for line in lines] == [(3, "left short"), (4, "has left")]


@pytest.mark.parametrize(
    ("name", "settings"),
    [("garage", {"base_load": "20kW"}), ("solar-street", {"limit": "3kW"}), ("garage", {})],
)
@pytest.mark.parametrize("is_watched", [False, True], ids=["its own run", "on a broker"])
def test_the_limits_that_the_page_finds_broken_are_those_of_the_summary(name, settings, is_watched):
    scenario = load_scenario(name, overrides=settings | {"horizon": "1d"})
    results = run(scenario, record=True)
    stated = json.loads(json.dumps({"limits": stated_limits(scenario)}))
    circuits = heard_limits(stated)[0] if is_watched else Circuits(scenario.limits, wiring_of(scenario))
    state = RunState(Heading(), circuits)
    for message in read_recording(results.folder):
        state.hear(message)
    end_us = round(results["time.reached_h"] * H)
    over_h = circuits.over_h(end_us, end_us)
    assert max(over_h.values(), default=0) == pytest.approx(results["limit.over_h"])
    assert bool(over_h) == bool(settings)


def test_a_site_whose_only_limit_is_a_call_has_a_gauge_only_then():
    circuits = Circuits(load_scenario("cold-snap", overrides={"homes.0.count": 1}).limits)
    assert [[each.limit for each in circuits.gauges(time_h * H)] for time_h in (40, 42, 44)] == [[], [0], []]


def test_limits_of_too_many_steps_are_not_stated():
    assert stated_limits(load_scenario("garage", overrides={"horizon": "2000d"})) is None


@pytest.mark.parametrize(
    "limits",
    [
        None,
        {"until_us": -1},
        {"until_us": H, "circuits": [{"name": "site", "parent": 0, "limit_kw": [[0, 1]]}]},
        {"until_us": H, "circuits": [{"name": "site", "limit_a": [[0, 1]]}], "supply": {"voltage": 0}},
    ],
)
def test_a_watcher_says_so_where_the_status_gives_it_no_sound_limits(limits):
    view = board_after([request(0, 1), reading(0, 2)], {"limits": limits}).view()
    assert view["gauges"] == [] and "only at its end" in view["caveats"]["run"][0]


def test_a_breach_names_a_phase_only_if_it_lasted_longer_than_its_circuits():
    over_h = {("site", ""): 3, ("site", "L1"): 3, ("site", "L2"): 4, ("row", "L3"): 2}
    assert breaches(over_h)[0][1] == (
        "The load has been over the site's limit on L2 for 4 hours, the site's limit for 3 hours "
        "and the limit of row on L3 for 2 hours."
    )
