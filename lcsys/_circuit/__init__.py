"""Circuits: from a flat netlist to a solution."""
