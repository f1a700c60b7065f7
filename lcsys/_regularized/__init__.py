"""Regularisation: a continuous law for the pairs, under a stiff solver."""
