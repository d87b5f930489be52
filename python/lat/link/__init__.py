"""The data's way to the air: the gate, packets and their frames."""
