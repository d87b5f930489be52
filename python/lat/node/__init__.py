"""The one node that runs in simulations and on the air, and its timing."""
