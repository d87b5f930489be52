"""Design and simulate over a grid of scenarios."""
