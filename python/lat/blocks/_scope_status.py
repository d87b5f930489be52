"""What the Slot Scope says in words of the node whose records it shows."""

from typing import Any, NamedTuple

from ..learning.audit import Estimate


class Status(NamedTuple):
    """Each text is empty if there is nothing to tell."""

    running: str = ""
    preparing: str = ""
    learnt: str = ""
    doubts: tuple[tuple[str, str], ...] = ()  # the name and the cause of each


def _learnt(found: Estimate) -> str:
    levels = {"noise": found.noise_db, "RSI": found.rsi_db, "PU": found.snr_db}
    # Adding 0 turns -0.0 into 0.0.
    parts = [f"{name} {round(db, 1) + 0:.1f} dB" for name, db in levels.items() if db is not None]
    if found.arrival and found.departure:
        busy, idle = 1 / found.departure, 1 / found.arrival
        parts.append(f"on for {busy:,.0f} slots and off for {idle:,.0f}")
    return f"Learnt: {', '.join(parts)}" if parts else ""


def status_of(node: Any) -> Status:
    """Of an Energy Detector, a Transceiver or a Loopback; or of None."""
    if node is None:
        return Status()
    found, preparing = node.estimate(), node._being_prepared()
    return Status(
        f"Running: {node._in_force['policy'].rpartition(':')[2]}",
        preparing and f"Preparing: {preparing}",
        _learnt(found),
        tuple(found.doubts.items()),
    )
