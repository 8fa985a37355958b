import re
from pathlib import Path

import pytest
from cases import ROOT, run, starts, trace

from peakshift import InputError, Policy

TWO = [("a", "h", 0, 1, 3, 5), ("b", "h", 0, 1, 3, 5)]
LATER = """
from peakshift import Policy

class Later(Policy):
    def __init__(self, delay: float = 1, label: str = ""):
        assert isinstance(label, str)
        self.delay = delay

    def on_request(self, demand, grid):
        grid.start_at(demand, grid.now_h + self.delay)
"""


@pytest.mark.parametrize("name", ["mine.py:Later", "mine.py", "mine:Later", "later"])
def test_a_policy_is_found_by_file_module_and_entry_point(name, monkeypatch):
    Path("mine.py").write_text(LATER)
    Path("mine-1.0.dist-info").mkdir()
    Path("mine-1.0.dist-info/METADATA").write_text("Name: mine\nVersion: 1.0\n")
    Path("mine-1.0.dist-info/entry_points.txt").write_text("[peakshift.policies]\nlater = mine:Later\n")
    monkeypatch.syspath_prepend(Path.cwd())
    assert starts(run(trace(*TWO), policy=f"{name},delay=90min,label=2d")) == {"a": 1.5, "b": 1.5}


def test_a_class_or_an_object_can_be_passed_from_python():
    class Fixed(Policy):
        def __init__(self, time_h: float = 1):
            self.time_h = time_h

        def on_request(self, demand, grid):
            grid.start_at(demand, self.time_h)

    assert starts(run(trace(*TWO), policy=Fixed))["a"] == 1
    assert starts(run(trace(*TWO), policy=Fixed, set={"policy.time_h": 2}))["a"] == 2
    results = run(trace(*TWO), policy=Fixed(3))
    assert starts(results)["a"] == 3
    assert results["policy.options"] == {"time_h": 3}


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ("ect", 'Did you mean "etp"?'),
        ("cr,treshold=8", 'Did you mean "threshold"?'),
        ("cr,threshold=8h", "is a time, not a power"),
        ("cr,threshold=-1e30", "under any load"),
        ("cr,threshold=nan", "not a power"),
        ("cr,threshold=true", "not a power"),
        ("cr,threshold=8,order=random", "'arrival' or 'latest_start'"),
        ("default,threshold=8", "It takes no options"),
        ("absent.py:Cap", "there is no such file"),
        ("mine.py:Latter", 'Did you mean "Later"?'),
        ("mine.py:Later,delay=soon", "delay is 'soon'"),
        ("broken.py:Cap", "broken.py:2: this is not valid Python"),
        ("typo.py", 'Typo.on_requests is not a hook. Did you mean "on_request"?'),
        ("mine.py:Later,delay=1_000", "not a number"),
        ("yielding.py", "yielding.py:9: Later.on_request uses yield"),
        ("short.py", "short.py:9: Later.on_request must take (self, demand, grid)"),
        ("pathlib:Path", "must be a subclass of peakshift.Policy"),
    ],
)
def test_a_wrong_policy_is_refused_with_its_cause(policy, words):
    Path("mine.py").write_text(LATER)
    Path("yielding.py").write_text(LATER + "        yield\n")
    Path("short.py").write_text(LATER.replace("demand, grid):", "demand):"))
    Path("broken.py").write_text("\nclass Cap(:\n")
    Path("typo.py").write_text(LATER.replace("Later", "Typo").replace("on_request", "on_requests"))
    with pytest.raises(InputError, match=re.escape(words)):
        run(trace(*TWO), policy=policy)


EXAMPLES = [
    path for path in sorted((ROOT / "agents").glob("*.py")) if path.stem not in ("learned", "preheat")
]  # the first is trained, and the second runs houses


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_each_example_policy_runs_as_its_docstring_says(example, monkeypatch):
    monkeypatch.chdir(ROOT)
    scenario, setting = re.search(r"run (\S+) --(?:set )?([^\"\n]+)", example.read_text()).groups()
    results = run(scenario, set=[setting.replace("policy ", "policy=").split()[0], "horizon=5d"])
    assert results["demands.completed"] == results["demands.requested"] > 100
    assert results["wait.mean_h"] > 0


def test_using_one_policy_object_for_two_runs_gets_a_warning():
    policy = Policy()
    run(trace(*TWO), policy=policy)
    with pytest.warns(UserWarning, match="served an earlier run"):
        run(trace(*TWO), policy=policy)
