"""From a log of charging sessions or appliance runs to a trace, and a scenario that replays it."""
