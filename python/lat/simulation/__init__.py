"""The world around a node: the PUs, the medium, the two engines and their metrics."""
