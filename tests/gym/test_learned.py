"""The example agent."""

import runpy

import numpy as np
import pytest
from cases import ROOT, cli

import peakshift
from peakshift.gym import AgentPolicy, Env

EXAMPLE = ROOT / "agents" / "learned.py"


@pytest.mark.slow
def test_a_briefly_trained_agent_beats_no_scheduling_random_actions_and_its_untrained_self():
    train, short = runpy.run_path(str(EXAMPLE))["train"], {"horizon": "3d"}
    for name, rounds in ("agent.npy", 8), ("untrained.npy", 0):
        np.save(name, train(Env("depot", set=short), rounds))
    chance = np.random.default_rng(0)

    def bill(policy, seed):
        return peakshift.run("depot", set=short, seed=seed, policy=policy, broker="direct")["bill"]["total"]

    for seed in 1, 2, 3:
        rivals = [f"{EXAMPLE},file=untrained.npy", AgentPolicy(lambda _: chance.uniform(-1, 1)), "default"]
        assert bill(str(EXAMPLE), seed) < min(bill(each, seed) for each in rivals)


@pytest.mark.slow
def test_with_no_saved_agent_it_says_to_train_one():
    done = cli("run", "depot", "--broker", "direct", "--policy", str(EXAMPLE))
    assert done.returncode == 2 and "Train an agent first" in " ".join(done.stderr.split())
