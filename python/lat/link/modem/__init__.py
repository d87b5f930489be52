"""The link's modem: the OFDM physical layer of IEEE 802.11a, at any sample rate."""
