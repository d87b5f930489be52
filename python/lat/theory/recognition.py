"""How often a node recognises a peer's frame in a slot. The curve is fitted to the link's modem."""

_BEST, _HALF_AT_SINR, _STEEPNESS = 0.995, 1.3, 5.5


def recognition_chance(sinr: float) -> float:
    """A logistic curve in dB: a tenth at -0.6 dB, a half at 1.1 dB, and nine tenths at 2.9 dB."""
    return _BEST / (1 + (_HALF_AT_SINR / sinr) ** _STEEPNESS)
