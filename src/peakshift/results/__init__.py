"""Files out: the run folder."""
