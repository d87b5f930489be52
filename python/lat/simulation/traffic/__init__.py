"""When the PU is on, and how strong each burst is: drawn from a law, or replayed from a log."""
