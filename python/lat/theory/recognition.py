"""How often a node recognises a peer's frame in a slot. The curve is assumed, not measured."""

_BEST, _HALF_AT_SINR = 0.97, 2.0
WEAK_PEER_DB = 1.0  # over the noise; so many of a weaker one's frames are missed that it matters


def recognition_chance(sinr: float) -> float:
    """A logistic curve in dB: a tenth of its height at 0.6 dB, and nine tenths at 5.4 dB."""
    return _BEST / (1 + (_HALF_AT_SINR / sinr) ** 4)


def weak_peer_note(snr_db: float) -> str:
    """Why a policy that learns may break the limit beside such a peer."""
    return (
        f"a peer at {snr_db:.0f} dB over the noise is sensed, but seldom recognised. Its airtime "
        "is then taken for the PU's, so the true collision ratio may be several times the "
        "estimate. Bring the nodes closer, or use a fixed policy such as optimal"
    )
