"""Drivers that give SciPy, Siconos, ngspice and heyoka their best shot at the workloads."""
