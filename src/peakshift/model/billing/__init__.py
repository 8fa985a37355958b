"""The parts of a tariff beside its prices: what each one charges, and the tally that a bill keeps for it."""
