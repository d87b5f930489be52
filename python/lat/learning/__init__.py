"""What a node can learn of its world from what it hears, and its audit of its own collisions."""
