"""Whole experiments: designs, simulations, sweeps and figures."""
