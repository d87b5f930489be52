"""The one step from what a node observed in a slot to its grant."""
