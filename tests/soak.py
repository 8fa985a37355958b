"""Runs many seeds through real faults, and compares each fingerprint with that of a run in memory.

    python tests/soak.py [SEEDS]

Every run has two hosts and Mosquitto. One loses its broker to SIGKILL three times; one goes through a
proxy that drops, repeats and reorders 1% of publishes each; one suffers both.
"""

import random
import sys
import threading

from brokers import Mosquitto
from cases import markov, run
from processes import Meddler
from proxy import FaultyProxy

FAULTS = ("resent", "repeated", "reordered", "reconnects")


def rough_run(scenario, seed, restarts, share):
    chance = random.Random(seed)
    outages = []

    def restart():
        broker.kill()
        broker.start()

    def restart_soon():
        """From a thread, so that it strikes in the middle of a round."""
        for outage in outages:
            outage.join()
        outages.append(threading.Timer(chance.uniform(0, 0.01), restart))
        outages[-1].start()

    # Behind the proxy, a stock broker's Nagle algorithm would stall most rounds for 40 ms.
    with Mosquitto("ours" if share else "stock") as broker, FaultyProxy(broker.port, share, seed) as proxy:
        policy = Meddler(restart_soon, {chance.randrange(20, 60) + 80 * n for n in range(restarts)})
        wire = "bundled" if seed % 4 == 0 else "single"
        return run(scenario, broker=proxy.url if share else broker.url, hosts=2, wire=wire, policy=policy)


def main(seeds):
    differences = 0
    for seed in range(1, seeds + 1):
        scenario = markov(horizon=40, seed=seed)
        expected = run(scenario).fingerprint
        for name, restarts, share in [("restarts", 3, 0), ("proxy", 0, 0.01), ("both", 3, 0.01)]:
            results = rough_run(scenario, seed, restarts, share)
            same = results.fingerprint == expected
            differences += not same
            counts = "  ".join(f"{fault} {results['messages'][fault]:3}" for fault in FAULTS)
            print(f"seed {seed:2}  {name:8}  {'same' if same else 'DIFFERENT'}  {counts}", flush=True)
    print(f"{differences} of {3 * seeds} fingerprints differ.")
    return differences


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 20) > 0)
