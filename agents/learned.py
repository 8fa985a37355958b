"""An agent that learns in the Gymnasium environment, and then runs as a policy.

    python agents/learned.py depot
    peakshift compare depot --policy agents/learned.py --policy cheapest --policy mpc

It is one weight for each entry of the observation, trained by an evolution strategy, so it needs only NumPy.
"""

import argparse
from pathlib import Path

import numpy as np

from peakshift import InputError
from peakshift.gym import OBSERVED, AgentPolicy, Env

FIRM, OFFER = OBSERVED.index("firm"), OBSERVED.index("offer")
FIRST_SEED = 1_000_000  # of training, far from those of `compare`


def actor(weights):
    """It learns a ceiling for the total load, and a gate that says how much of that to fill just now."""
    ceiling, bias, gate = np.exp(weights[0]), weights[1], weights[2:]

    def act(seen):
        level = ceiling * (1 + np.tanh(bias + gate @ seen[: len(OBSERVED)])) / 2
        use = 2 * (level - seen[FIRM]) / max(seen[OFFER], 1e-6) - 1  # the share of the offer that fills it
        return [use] + [0] * (len(seen) - len(OBSERVED))  # it leaves a battery idle

    return act


class Learned(AgentPolicy):
    """Runs the saved agent."""

    def __init__(self, file: str = "agent.npy"):
        if not Path(file).is_file():
            raise InputError(f"there is no {file}. Train an agent first: python agents/learned.py SCENARIO")
        super().__init__(actor(np.load(file)))


def earned(env, weights, seed):
    act, total, done = actor(weights), 0.0, False
    seen, _ = env.reset(seed=seed)
    while not done:
        seen, reward, terminated, truncated, _ = env.step(act(seen))
        total, done = total + reward, terminated or truncated
    return total


def train(env, rounds, pairs=6, spread=0.15):
    """Each round tries opposite changes on the same demands, and moves towards the better ones."""
    chance = np.random.default_rng(0)
    weights = np.zeros(2 + len(OBSERVED))
    for number in range(rounds):
        seed, changes = FIRST_SEED + number, chance.normal(0, spread, (pairs, len(weights)))
        scores = np.array(
            [[earned(env, weights + sign * each, seed) for sign in (1, -1)] for each in changes]
        )
        weights += (
            (1 - number / rounds) * (scores[:, 0] - scores[:, 1]) @ changes / (pairs * scores.std() + 1e-9)
        )
        print(f"Round {number + 1} of {rounds}: mean reward {scores.mean():,.1f}", flush=True)
    return weights


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train an agent, and save it.")
    parser.add_argument("scenario", nargs="?", default="depot")
    parser.add_argument("--rounds", type=int, default=50)
    parser.add_argument("--out", default="agent.npy")
    given = parser.parse_args()
    try:
        env = Env(given.scenario)
    except InputError as error:
        parser.error(str(error))
    weights = train(env, given.rounds)
    with Path(given.out).open("wb") as file:  # given a name, NumPy would add .npy to it
        np.save(file, weights)
    print(f"Saved {given.out}.")
