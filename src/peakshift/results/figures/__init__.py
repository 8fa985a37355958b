"""The parts of a run's summary, each worked out from its meters."""
