"""Other programs' files: FCC repacking folders, DIMACS graphs, MATLAB and NumPy arrays."""
