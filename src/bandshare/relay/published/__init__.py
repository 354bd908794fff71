"""The algorithms of Lang, Lin and Fang, and the baselines that they compare with."""
