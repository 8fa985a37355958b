"""What is measured. Slower systems replay a shorter prefix, so that each takes a few seconds."""

from typing import Any, NamedTuple


class System(NamedTuple):
    title: str
    module: str
    demands: int
    brokered: bool
    options: dict[str, Any]


SYSTEMS = {
    "single": System("Peakshift, Mosquitto", "with_peakshift", 4_000, True, {}),
    "mango": System("mango, as shipped", "with_mango", 40, True, {}),
    "mango-nodelay": System("mango, TCP_NODELAY", "with_mango", 600, True, {"nodelay": True}),
    "mango-by-hand": System(
        "mango, tuned by hand", "with_mango", 1_000, True, {"nodelay": True, "by_hand": True}
    ),
    "bundled": System("Peakshift, Mosquitto, bundled", "with_peakshift", 4_000, True, {"wire": "bundled"}),
    "socket": System("Bare socket", "bare_socket", 30_000, True, {}),
    "memory": System("Peakshift, memory", "with_peakshift", 50_000, False, {}),
    "simpy": System("SimPy", "with_simpy", 50_000, False, {}),
    "plain-simpy": System("SimPy, with no agents", "with_plain_simpy", 50_000, False, {}),
    "mosaik": System("mosaik", "with_mosaik", 1_200, False, {}),
}
