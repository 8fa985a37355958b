"""One run, from its scenario to its folder, and its hosts."""
