"""Under limits too, one scenario and seed give one schedule."""

import pytest
from brokers import Mosquitto
from cases import outcome, run
from strategies import LOSSY


@pytest.mark.slow
@pytest.mark.parametrize("network", [None, LOSSY], ids=["perfect", "lossy"])
def test_two_hosts_and_a_killed_broker_change_nothing(network):
    def restart(message):
        heard.append(type(message.body).__name__)
        if len(heard) in (200, 700):
            broker.kill()
            broker.start()

    heard, settings = [], {"horizon": "1d", "network": network}
    with Mosquitto() as broker:
        results = run("garage", set=settings, broker=broker.url, hosts=2, log=restart)
    assert outcome(results) == outcome(run("garage", set=settings))
    assert results["messages.reconnects"] >= 2
    assert (
        results["limit.over_h"] == 0
        and results["phases.L1.peak_a"] <= 63 < results["baseline.phases.L1.peak_a"]
    )
    assert ("Confirmation" in heard) == bool(network)
