"""Drivers that give SciPy, Siconos and ngspice their best shot at the workloads."""
