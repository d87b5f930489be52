"""From samples to a value for each slot, and what is known of the floor under it."""
