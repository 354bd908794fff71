"""Speed and scale beside general solvers: `python -m benchmarks.run --help`."""
