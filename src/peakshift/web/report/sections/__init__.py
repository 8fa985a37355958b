"""The parts of a run's or a plan's report, a subject a file."""
