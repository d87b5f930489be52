"""Cancel self-interference in a pair of recordings."""
