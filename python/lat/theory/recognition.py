"""How often a node recognises a peer's frame in a slot. The curve is fitted to the link's modem."""

_BEST, _HALF_AT_SINR, _STEEPNESS = 0.995, 1.3, 5.5
WEAK_PEER_DB = 1.0  # over the noise; so many of a weaker one's frames are missed that it matters


def recognition_chance(sinr: float) -> float:
    """A logistic curve in dB: a tenth at -0.6 dB, a half at 1.1 dB, and nine tenths at 2.9 dB."""
    return _BEST / (1 + (_HALF_AT_SINR / sinr) ** _STEEPNESS)


def weak_peer_note(snr_db: float) -> str:
    """Why a policy that learns may break the limit beside such a peer."""
    return (
        f"a peer at {snr_db:.0f} dB over the noise is sensed, but seldom recognised. Its airtime "
        "is then taken for the PU's, so the true collision ratio may be several times the "
        "estimate. Bring the nodes closer, or use a fixed policy such as optimal"
    )
