import math
import pickle
import shutil
from pathlib import Path

import jsonschema
import pytest
import yaml

from peakshift.model.cost import Piecewise
from peakshift.model.errors import InputError
from peakshift.scenario.load import load_scenario
from peakshift.scenario.settings.schema import json_schema
from peakshift.scenario.text.bundled import bundled_scenarios, describe

HOUR = 3_600_000_000
STREET = """\
horizon: 2d
policy: {name: cr, threshold: 8kW}
homes:
  - name: flat
    count: 2
    appliances:
      - name: washer
        arrivals: {kind: poisson, rate: 3/day}
        power: 800W
        duration: 90min
        slack: 2h
"""
TRACE = "id,home,arrival_h,duration_h,power_kw,deadline_h\na,x,0,1,2,3\nb,flat-1,5,1,2,8\n"
WASHER = "homes[0].appliances[0]"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(text=STREET, **options):
    Path("street.yaml").write_text(text, encoding="utf-8")
    return load_scenario("street.yaml", **options)


def refusal(text=STREET, **options):
    with pytest.raises(InputError) as caught:
        load(text, **options)
    return str(caught.value)


def test_units_and_defaults():
    scenario = load(STREET.replace("policy: {name: cr, threshold: 8kW}\n", ""))
    first = next(scenario.demands())
    assert (scenario.name, scenario.policy.name, scenario.cost(3)) == ("street", "default", 9)
    assert (scenario.horizon_us, scenario.warmup_us, scenario.expected_demands()) == (48 * HOUR, 0, 12)
    assert (first.power_mw, first.duration_us) == (800_000, 1.5 * HOUR)
    assert first.deadline_us - first.arrival_us == 3.5 * HOUR
    assert scenario.home_names() == ["flat-1", "flat-2"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("slack:", "slak:", f'11: {WASHER}.slak is not a setting. Did you mean "slack"?'),
        ("slack: 2h", "power: 2", "11: power is given twice, first on line 9."),
        ("slack: 2h", "slack:", f"11: {WASHER}.slack has no value"),
        ("2h", "2kW", f"11: {WASHER}.slack is '2kW', which is a power, not a time."),
        ("2h", "-2h", f"11: {WASHER}.slack is '-2h', which is negative."),
        ("2h", ".inf", f"11: {WASHER}.slack is '.inf', which is not a time."),
        ("2h", "1e999", f"11: {WASHER}.slack is '1e999', which is not a finite number."),
        ("2h", "1:30", f"11: {WASHER}.slack is '1:30', which is not a time. Write it like 90min"),
        ("2h", "no", f"11: {WASHER}.slack is 'no', which is not a time."),
        ("2h", "2024-01-01", f"11: {WASHER}.slack is '2024-01-01', which is not a time."),
        ("2h", "[1h, 2h]", f"11: {WASHER}.slack is a list."),
        ("2h", "{mean: 1h}", f"11: {WASHER}.slack.kind is missing."),
        ("2h", "{kind: exponental}", f"11: {WASHER}.slack.kind is 'exponental', which is not known. Did"),
        ("2h", "{kind: exponential, mean: 1,5h}", f"11: {WASHER}.slack.5h is not a setting. Write a decimal"),
        ("2h", "{kind: uniform, min: 1}", f'11: {WASHER}.slack.min is not a setting. Did you mean "low"?'),
        ("2h", "{kind: uniform, low: 2, high: 1}", f"11: {WASHER}.slack.high is less than low."),
        ("2h", "{kind: choice, values: [1], weights: [1, 2]}", f"11: {WASHER}.slack.weights lists 2"),
        ("2h", "{kind: choice, values: [1], weights: [0]}", f"11: {WASHER}.slack.weights are all 0."),
        ("800W", "{kind: choice, values: [1, 2h]}", f"9: {WASHER}.power.values[1] is '2h', which is a time"),
        ("90min", "0", f"10: {WASHER}.duration is 0."),
        ("        power: 800W\n", "", f"7: {WASHER}.power is missing."),
        ("count: 2", "count: 1_000", "5: homes[0].count is '1_000', but must be a finite number."),
        ("count: 2", "count: 0x10", "5: homes[0].count is '0x10', but must be a finite number."),
        ("count: 2", "count: 2.5", "5: homes[0].count is '2.5'. Give a whole number"),
        ("count: 2", "count: 1e9", "5: homes[0].count is '1e9'. Give a whole number from 0 to 1,000,000."),
        ("name: flat", "name: " + "x" * 201, "4: homes[0].name has 201 characters."),
        ("name: flat", "name: " + "x" * 200, "4: homes[0].name has over 200 characters with its number."),
        ("name: flat", 'name: "\\ud800"', "4: "),
        ("name: flat", "name: a\x07b", "4: U+0007 is not a character of text."),
        ("name: flat", "name: !!python/name:os.getcwd", "4: the tag !!python/name:os.getcwd is not read."),
        ("name: flat", "name: *flat", "4: *flat names no anchor"),
        ("    count", "\tcount", "5: this line is indented with a tab"),
        ("horizon: ", "horizon:\xa0", "1: this line has a no-break or wide space"),
        ("horizon: ", "```yaml\nhorizon: ", "1: this line is a Markdown fence"),
        ("8kW}", "8kW", "2: this is not valid YAML"),
        ("horizon: 2d", "horizon: 2000000h", "1: horizon is '2000000h', over the limit of 1,000,000 h."),
        ("horizon: 2d", "seed: 2", "1: horizon is missing."),
        ("horizon: 2d", "horizon: 2d\nwarmup: 48h", "2: warmup leaves nothing to measure"),
        ("horizon: 2d", "horizon: 2d\n---", "2: a second document starts here."),
        ("horizon: 2d", "version: 2\nweather: fine", "1: version is 2, but this Peakshift reads version 1."),
        ("horizon: 2d", "horizon: 2d\ncost: {kind: quadratic, a: -1}", "2: cost.a is -1, so the cost is not"),
        ("horizon: 2d", "horizon: 2d\ncost: {kind: power, exponent: 0.5}", "2: cost.exponent is 0.5, so the"),
        ("horizon: 2d", "demands: {file: gone.csv}", "1: demands.file names"),
        (STREET, "# nothing\n", "1: the file is empty."),
        (STREET, "- a\n", "1: the scenario is a list"),
        (STREET, "horizon: 1\n", "1: the scenario has no demands."),
        (STREET, "a: " + "[" * 100_000, "1: the settings nest more than 32 deep."),
        (STREET, "a: &a [*a]", "1: *a names no anchor"),
    ],
    ids=lambda text: text[:24],
)
def test_a_fault_is_named_with_its_line(old, new, message):
    assert refusal(STREET.replace(old, new)).startswith(f"street.yaml:{message}")


def test_aliases_cannot_multiply_size_or_depth():
    wide = "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
    deep = "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99))
    assert "more than 1,000,000 values" in refusal(wide)
    assert "more than 32 deep" in refusal(deep)


def test_a_dict_that_holds_itself_is_refused():
    data = {}
    data["homes"] = [data]
    with pytest.raises(InputError, match="more than 32 deep"):
        load_scenario(data)


def test_a_million_million_demands_are_refused():
    huge = ["homes.flat.count=1e6", "homes.flat.appliances.washer.arrivals=10/h", "horizon=1e5"]
    assert "about 1,000,000,000,000 demands, over the limit" in refusal(overrides=huge)


@pytest.mark.parametrize("name", ["flat", "flat-2"])
def test_two_homes_cannot_share_a_name(name):
    second = f"  - {{name: {name}, appliances: [{{name: a, arrivals: 1, power: 1, duration: 1}}]}}\n"
    assert refusal(STREET + second).startswith(f'street.yaml:12: homes[1].name is "{name}"')


def test_two_appliances_cannot_share_a_name():
    second = "      - {name: washer, arrivals: 1, power: 1, duration: 1}\n"
    assert refusal(STREET + second).startswith('street.yaml:12: homes[0].appliances[1].name is "washer"')


@pytest.mark.parametrize(
    "name", ["no", "007", "1:30", "1e3", "1.10", "null", "true", "2024-01-01", "Ærø 家 🏠"]
)
def test_a_name_stays_the_text_that_was_written_even_when_saved(name):
    scenario = load(STREET.replace("name: flat\n    count: 2", f"name: {name}"))
    scenario.save(Path("run"))
    assert scenario.home_names() == load_scenario("run").home_names() == [name]


@pytest.mark.parametrize(("text", "number"), [("08", 8), ("010", 10), ("1e3", 1000)])
def test_numbers_are_decimal(text, number):
    scenario = load(STREET.replace("count: 2", f"count: {text}").replace("2d", text))
    assert (len(scenario.home_names()), scenario.horizon_us) == (number, number * HOUR)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(encoding):
    text = STREET.replace("flat", "Ærø")
    Path("windows.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert list(load_scenario("windows.yaml").demands()) == list(load(text).demands())


def test_anchors_merge_and_an_override_touches_only_one_use():
    text = """\
x-base: &base {name: a, arrivals: 1, power: 1, duration: 1}
horizon: 1
homes:
  - {name: one, appliances: &both [*base, {name: b, <<: *base, power: 2}]}
  - {name: two, appliances: *both}
"""
    homes = load(text, overrides=["homes.two.appliances.b.power=3"]).settings.homes
    assert [[each.power.value for each in home.appliances] for home in homes] == [[1, 2], [1, 3]]
    jsonschema.validate(yaml.safe_load(text), json_schema())


@pytest.mark.parametrize(
    "overrides",
    [["homes[0].count=5"], ["homes.0.count=5"], ["homes.flat.count = 5"], {"homes[flat].count": 5}],
)
def test_an_override_finds_a_home_by_position_or_name(overrides):
    assert len(load(overrides=overrides).home_names()) == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horizn=1", 'horizn is not a setting. Did you mean "horizon"?'),
        ("horizon=1kW", "horizon is '1kW', which is a power"),
        ("horizon", "there is no value."),
        ("a..b=1", "this is not a path"),
        ("homes[1].count=1", "homes has no position 1"),
        ("homes.flt.count=1", 'homes has nothing named "flt". Did you mean "flat"?'),
        ("horizon.x=1", "horizon is a single value"),
        ("cost={kind: power", "this is not valid YAML"),
    ],
)
def test_a_bad_override_is_the_place_of_its_error(text, message):
    assert refusal(overrides=[text]).startswith(f"--set {text}: {message}")


def test_an_override_keeps_a_hash_sign():
    assert load(overrides=["name=flat #2"]).name == "flat #2"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("tp", {}),
        ("tp,threshold=[7,7,8kW], order=fifo", {"threshold": [7, 7, "8kW"], "order": "fifo"}),
        (
            "tp,a=1e3,b=010,c=no,d=true,e='1,2',f='1e3'",
            {"a": 1e3, "b": "010", "c": "no", "d": True, "e": "1,2", "f": "1e3"},
        ),
    ],
)
def test_a_policy_on_the_command_line_replaces_the_files(text, options):
    scenario = load(policy=text)
    scenario.save(Path("run"))
    assert (scenario.policy.name, scenario.policy.options) == ("tp", options)
    assert load_scenario("run").policy == scenario.policy


def test_a_policy_option_knows_where_it_was_given():
    assert load().policy.place("threshold") == "street.yaml:2: policy.threshold"
    policy = load(policy="tp", overrides=["policy.threshold=9"]).policy
    assert policy.place(None) == "--policy"
    assert policy.place("threshold") == "--set policy.threshold=9: policy.threshold"


def test_paths_start_from_the_file_or_else_from_the_current_folder():
    Path("sub").mkdir()
    Path("sub/s.yaml").write_text(STREET.replace("name: cr", "name: cap.py:Cap"))
    assert load_scenario("sub/s.yaml").policy.name == f"{Path('sub/cap.py').resolve()}:Cap"
    assert load_scenario("sub/s.yaml", policy="cap.py:Cap").policy.name == f"{Path('cap.py').resolve()}:Cap"


@pytest.mark.parametrize(
    ("cost", "at_ten_kw"),
    [
        ({"kind": "quadratic", "a": 2, "b": 3, "c": 4}, 234),
        ({"kind": "piecewise", "lines": [{"slope": 1}, {"slope": 3, "intercept": -16}]}, 14),
        ({"kind": "power", "exponent": 3, "scale": 2}, 2000),
        ({"kind": "function", "name": "tariff.py:cost"}, 7),
        (Piecewise(((2, 1),)), 21),
        (math.exp, math.exp(10)),
    ],
)
def test_every_form_of_cost_is_read_and_saved(cost, at_ten_kw):
    Path("tariff.py").write_text("def cost(kw):\n    return max(0.1 * kw, kw - 3)\n")
    scenario = load(overrides={"cost": cost})
    scenario.save(Path("run"))
    assert scenario.cost(10) == load_scenario("run").cost(10) == at_ten_kw


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (math.sqrt, "is not convex"),
        (lambda kw: min(kw * kw, 4), "is not convex"),
        (lambda kw: kw + (kw > 1), "is not convex"),
        (lambda kw: 1 / kw, "failed at 0 kW"),
    ],
)
def test_a_function_that_is_not_convex_is_refused(cost, message):
    assert message in refusal(overrides={"cost": cost})


def test_a_trace_alone_sets_the_horizon():
    Path("log.csv").write_text(TRACE)
    scenario = load_scenario("log.csv")
    assert (scenario.name, scenario.horizon_us, scenario.notes) == ("log", 8 * HOUR, ())
    assert scenario.home_names() == ["x", "flat-1"]


def test_rows_at_the_horizon_are_left_out_with_a_note():
    Path("log.csv").write_text(TRACE)
    scenario = load_scenario("log.csv", overrides=["horizon=5h"])
    assert [demand.id for demand in scenario.demands()] == ["a"]
    assert scenario.notes[0].startswith("1 of the trace's 2 demands")


def test_a_trace_takes_an_encoding_and_a_decimal_mark():
    text = "id;home;arrival_h;duration_h;power_kw;deadline_h\na;дом;0;1;1,500;3\n"
    Path("log.csv").write_bytes(text.encode("cp1251"))
    (demand,) = load('demands: {file: log.csv, encoding: cp1251, decimal: ","}').demands()
    assert (demand.home, demand.power_mw) == ("дом", 1_500_000)


def test_a_trace_cannot_take_a_drawn_id():
    Path("log.csv").write_text(TRACE.replace("\nb,", "\nflat-2/washer/3,"))
    assert 'has the id "flat-2/washer/3"' in refusal(STREET + "demands: log.csv\n")


def test_a_saved_folder_runs_again_after_it_is_moved():
    Path("log.csv").write_text(TRACE)
    scenario = load(STREET + "demands: {file: log.csv}\n", overrides=["homes.flat.count=3"], seed=7)
    demands = list(scenario.demands())
    scenario.save(Path("run"))
    shutil.move("run", "moved")
    Path("log.csv").unlink()
    assert list(load_scenario("moved").demands()) == demands
    assert demands == sorted(demands, key=lambda demand: (demand.arrival_us, demand.id))
    assert scenario.home_names() == ["flat-1", "flat-2", "flat-3", "x"]


def test_a_scenario_can_be_pickled_and_reloaded_with_another_seed():
    copy = pickle.loads(pickle.dumps(load()))
    assert list(load_scenario(copy, seed=5).demands()) == list(load(seed=5).demands()) != list(copy.demands())


def test_a_misspelt_bundled_name_gets_a_suggestion():
    with pytest.raises(InputError, match='Did you mean "neighbourhood"'):
        load_scenario("neighborhood")


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_loads_and_fits_the_schema(name):
    path = bundled_scenarios()[name]
    scenario = load_scenario(name)
    assert (scenario.name, scenario.settings.description) == (name, describe(path))
    jsonschema.validate(yaml.safe_load(path.read_text(encoding="utf-8")), json_schema())


@pytest.mark.parametrize(("old", "new"), [("slack", "slak"), ("800W", "-1"), ("poisson", "fish")])
def test_the_schema_catches_slips(old, new):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(STREET.replace(old, new)), json_schema())
