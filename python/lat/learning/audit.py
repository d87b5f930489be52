"""The self-audit: what a node estimates of its own collisions and its world, with no meter."""

import math
from dataclasses import dataclass, field
from typing import Any

from ..scenario import Scenario
from ..support.jit import jit
from ..support.units import to_db
from ..theory.receiver import Receiver
from .forward_backward import BURSTS, BUSY, COLLIDED

LEARNT = ("noise_db", "rsi_db", "snr_db", "arrival", "departure")
FEW_BURSTS = 30  # a ratio that rests on fewer is rough


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """What a node makes of all that it has heard. What it cannot yet tell is None.

    Attributes:
        collision_ratio: since the start, up to 384 slots ago.
        recent_collision_ratio: over the last 200 bursts or so.
        bursts, busy_slots: how many PU bursts the first rests on, and their airtime.
        slots_since_silent: for how long the node has talked without a pause. A PU under its
            residual shows only in pauses.
        noise_db: the noise, over its nominal or calibrated power.
        rsi_db: the residual self-interference, over the transmit power.
        snr_db: the PU's median SNR between bursts, over the nominal or calibrated noise.
        arrival, departure: the chances per slot that the PU starts and stops.
        doubts: a sentence for each way in which the node's model may not fit, by its name.
        vetoes: how many proposals of the user's policy the shield has refused; None without one.
    """

    collision_ratio: float | None = None
    recent_collision_ratio: float | None = None
    bursts: int = 0
    busy_slots: float = 0.0
    slots_since_silent: int = 0
    noise_db: float | None = None
    rsi_db: float | None = None
    snr_db: float | None = None
    arrival: float | None = None
    departure: float | None = None
    doubts: dict[str, str] = field(default_factory=dict, hash=False)
    vetoes: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """The keys ``estimated_collision_ratio``, ``learnt``, ``doubts`` and ``vetoes``."""
        return {
            "estimated_collision_ratio": self.collision_ratio,
            "learnt": {name: getattr(self, name) for name in LEARNT},
            "doubts": self.doubts,
            "vetoes": self.vetoes,
        }


@jit(inline=True)
def collision_estimate(learner: Any) -> float:
    """The collision ratio so far; NaN until a PU has been heard, or if one was taken for noise."""
    heard = learner.last_burst >= 0 and learner.totals[BUSY] > 0.5
    if not heard or learner.survey.mistaken_floor:
        return math.nan
    return learner.totals[COLLIDED] / learner.totals[BUSY]


def collision_ratio_of(learner: Any) -> float | None:
    """The same outside a kernel, but whatever the doubts; None until a PU has been heard."""
    totals = learner["totals"]
    heard = learner["last_burst"] >= 0 and totals[BUSY] > 0.5
    return float(totals[COLLIDED] / totals[BUSY]) if heard else None


def _median_snr(traffic: Any) -> float:
    draws = traffic["counts"]["draws"].cumsum()
    return float(traffic["level"][draws.searchsorted(draws[-1] / 2)])


def estimate_of(learner: Any, scenario: Scenario, receiver: Receiver) -> Estimate:
    """The figures of a record of LEARNER that began from this scenario and receiver."""
    if not learner["heard"]:
        return Estimate()
    nominal = receiver.noise / 10 ** (scenario.noise_db / 10)
    noise, residual = (float(learner["floors"][name]) / nominal for name in ("noise", "residual"))
    # A calibration is in its own units, and so is the transmit power that goes with it.
    tx_power_db = to_db(receiver.tx_power / nominal)
    figures: dict[str, Any] = {"noise_db": to_db(noise)}
    figures["slots_since_silent"] = int(learner["heard"] - 1 - learner["last_silent"])
    if learner["talked"]:
        figures["rsi_db"] = to_db(max(residual, 1e-3 * noise)) - tx_power_db
    if (ratio := collision_ratio_of(learner)) is not None:
        totals, recent, traffic = learner["totals"], learner["recent"], learner["traffic"]
        figures |= {
            "collision_ratio": ratio,
            "recent_collision_ratio": float(recent[COLLIDED] / max(recent[BUSY], 1e-9)),
            "bursts": round(float(totals[BURSTS])),
            "busy_slots": float(totals[BUSY]),
            "snr_db": to_db(_median_snr(traffic) * noise),
            "arrival": float(traffic["mean_arrival"]),
            "departure": float(traffic["mean_departure"]),
        }
    return Estimate(**figures)
