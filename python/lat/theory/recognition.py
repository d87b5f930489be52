"""How often a node recognises a peer's frame in a slot. The curve is assumed, not measured."""

_BEST, _HALF_AT_SINR = 0.97, 2.0


def recognition_chance(sinr: float) -> float:
    """A logistic curve in dB: a tenth of its height at 0.6 dB, and nine tenths at 5.4 dB."""
    return _BEST / (1 + (_HALF_AT_SINR / sinr) ** 4)
