"""The algorithms of Lam, Li and Yu, and those that they compare with."""
