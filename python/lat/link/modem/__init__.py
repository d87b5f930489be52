"""The OFDM modem of the link: from a header and its payload to samples, and back."""
