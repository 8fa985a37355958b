"""The parts of a sizing: its runs, the search among them, and a look at the log."""
