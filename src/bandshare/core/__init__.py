"""What every problem family shares: problems, solvers, runs and results."""
