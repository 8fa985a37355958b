"""Steps a second with random actions, in Peakshift's environment or EV2Gym's. Resets are counted too.

It runs in either's own Python, and prints one line of JSON.
"""

import json
import os
import sys
import time
from itertools import cycle
from pathlib import Path


def ev2gym():
    import ev2gym
    from ev2gym.models.ev2gym_env import EV2Gym

    os.chdir(Path(ev2gym.__file__).parents[1])  # its example names files from there
    return EV2Gym(config_file="ev2gym/example_config_files/PublicPST.yaml")


def peakshift():
    from peakshift.gym import Env

    return Env("depot", set={"horizon": sys.argv[4]})


env, clock = {"ev2gym": ev2gym, "peakshift": peakshift}[sys.argv[1]](), getattr(time, sys.argv[3])
env.action_space.seed(0)
actions = cycle([env.action_space.sample() for _ in range(997)])  # drawn ahead, as drawing is neither's work
steps = episodes = 0
stepping_s, began = 0.0, clock()
while steps < int(sys.argv[2]):
    env.reset(seed=episodes)
    episodes, done, first = episodes + 1, False, clock()
    while not done:
        _, _, ended, cut_short, _ = env.step(next(actions).copy())
        steps, done = steps + 1, ended or cut_short
    stepping_s += clock() - first
print(json.dumps({"with resets": steps / (clock() - began), "steps alone": steps / stepping_s}))
