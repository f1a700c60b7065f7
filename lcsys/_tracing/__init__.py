"""Turn NumPy functions into formulas that can be differentiated, stored and run by the core."""
