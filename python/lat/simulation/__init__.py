"""The world around a node: PU traffic, the channel, the closed loop and its metrics."""
