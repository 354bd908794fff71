"""Monte Carlo studies: sweeps, their store and summary, and the papers' experiments."""
