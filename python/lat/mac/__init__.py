"""Medium access: the transmit gate, packets and their framing."""
