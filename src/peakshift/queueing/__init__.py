"""The mathematics of the online model: bounds, the Markov chain and its optimal control."""
