"""The separate blocks must agree on the slot, the delay and the power. Each is checked at start."""

from typing import Any

from ..errors import InputError, warn
from ._wiring import Wiring


def _both(first: Any, second: Any, name: str) -> str:
    """What two blocks say of a parameter, if they differ."""
    values = [getattr(block.scenario, name) for block in (first, second)]
    if values[0] == values[1]:
        return ""
    return f"{first.alias()} has {name} = {values[0]:g}, but {second.alias()} has {values[1]:g}"


def check_slots(block: Any, port: int, wiring: Wiring) -> Any:
    """Refuse an input from an Energy Detector with other slots; returns that detector, or None."""
    detector = wiring.upstream(block, port, "energy_detector")
    for name in ("slot_samples", "channels") if detector else ():
        if clash := _both(detector, block, name):
            raise InputError(f"{clash}; give both the same, or the same Scenario")
    return detector


def check_mac(mac: Any, wiring: Wiring) -> None:
    """Compare a MAC Controller with the detector that grants to it."""
    detector = check_slots(mac, 0, wiring)
    # A calibration gives the detector its residual, whatever its tx_power_db is.
    assumes = detector and detector.design and not detector.calibrated
    if assumes and (clash := _both(detector, mac, "tx_power_db")):
        warn(f"{clash}, so the thresholds are designed for another self-interference")


def check_scope(scope: Any, wiring: Wiring) -> None:
    """Compare a Slot Scope with the block whose records it shows."""
    source = wiring.upstream(scope, 0, "meter", "energy_detector", "transceiver", "loopback")
    if source and (clash := _both(source, scope, "channels")):
        warn(f"{clash}, so the scope mixes up slots and channels; give both the same")


def check_detector(detector: Any, wiring: Wiring) -> None:
    """Compare an Energy Detector with the Feedback Source of its loop."""
    channel = wiring.upstream(detector, 0, "channel_model")
    pu = channel and wiring.upstream(channel, 0, "pu_source")
    for other in filter(None, (channel, pu)):
        if clash := _both(other, detector, "channels"):
            raise InputError(f"{clash}; give both the same, or the same Scenario")
    source = wiring.upstream(detector, 1, "feedback_source")
    source = source or wiring.upstream(detector, 0, "feedback_source")
    if not source:
        return
    if not wiring.has_input(detector, 1):
        warn(
            f"{detector.alias()} hears what {source.alias()} sends, but its input own is not "
            "connected, so it takes its own signal for the PU. Connect the two"
        )
    assumed = detector.scenario.delay_slots * detector.scenario.slot_length
    if source.queue.delay != assumed and detector.design:
        warn(
            f"{source.alias()} delays the loop by {source.queue.delay:,} samples, but "
            f"{detector.alias()} is designed for {assumed:,}, so the collision limit may not hold. "
            "Give both the same delay_slots, slot_samples and channels"
        )
