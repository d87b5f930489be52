"""From a slot's measurement to its record: the rules that hold whatever the policy is."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import records
from ..sensing.noise_tracking import TRACKER, follow_noise
from ..sensing.sensor import OWN_FOURTH, OWN_POWER, SENT, VALUE
from ..sensing.slot import Floors, Slot
from ..support.jit import jit
from ..support.units import from_db
from .settings import NodeSettings

NEXT, _LAST_HEARD = range(2)  # slot numbers, in ``clock``


class Decider(NamedTuple):
    """A policy that is running: its parameters and state, the noise tracker and the slot count."""

    policy: Any
    state: Any
    floors: Floors
    tracker: np.ndarray
    clock: np.ndarray

    @classmethod
    def start(cls, settings: NodeSettings) -> "Decider":
        """One that has seen nothing."""
        floors = Floors.of(settings.receiver) if settings.receiver else Floors()
        tracker = np.zeros(1, TRACKER)
        tracker["drift"], tracker["max_drift"] = 1.0, from_db(settings.track_db)
        tracker["samples"] = settings.window_samples
        policy = settings.policy
        return cls(policy, policy.new_state(), floors, tracker, np.array([0, -2]))

    def take_over(self, old: "Decider") -> None:
        """Go on where ``old`` is, with its count of slots and the drift that it found."""
        self.clock[NEXT], reach = old.clock[NEXT], self.tracker["max_drift"]
        self.tracker["drift"] = np.clip(old.tracker["drift"], 1 / reach, reach)
        if hasattr(self.policy, "resume") and type(old.policy) is type(self.policy):
            self.policy.resume(self.state, old.policy, old.state)

    @property
    def next_slot(self) -> int:
        """The number of the slot that it will decide on next."""
        return int(self.clock[NEXT])

    def skip_to(self, slot: int) -> None:
        """Go on at slot number ``slot``, after a break in the samples."""
        self.clock[:] = slot, slot - 2

    @property
    def drift(self) -> float:
        """The noise floor that the tracker has found, over the designed one."""
        return float(self.tracker["drift"][0])

    def set_noise(self, noise: float) -> None:
        """Go on from this noise floor in place of the designed one."""
        self.tracker["drift"] = noise / self.floors.noise


@jit(inline=True)
def decide_slot(
    decider: Decider, value: float, power: float, fourth: float, sent: float, record: np.ndarray
) -> float:
    """Have the policy decide on one slot, and fill in its record; returns the policy's risk.

    A slot with NaN in it is busy.
    The measured value is rounded first, so that the record shows exactly what was compared.
    """
    value, number, tracker = np.float64(np.float32(value)), decider.clock[NEXT], decider.tracker[0]
    noise = decider.floors.noise * tracker.drift
    decider.clock[NEXT] = number + 1
    record[records.ENERGY], record[records.SENT_FRACTION] = value, sent
    record[records.NOISE] = noise if noise > 0 else math.nan
    if not math.isfinite(value + fourth):
        record[records.BUSY], record[records.GRANT], record[records.DECIDED] = 1, 0, 1
        record[records.THRESHOLD] = record[records.BELIEF] = math.nan
        tracker.quiet_blocks = 0
        return math.nan
    after_gap, decider.clock[_LAST_HEARD] = decider.clock[_LAST_HEARD] != number - 1, number
    slot = Slot(number, value, power, fourth, sent, after_gap, noise, decider.floors)
    decision = decider.policy.decide(decider.state, slot)
    if tracker.max_drift > 1:
        follow_noise(tracker, slot)
    record[records.GRANT] = decision.grant
    record[records.BUSY] = decision.busy and not decision.grant > 0
    record[records.THRESHOLD], record[records.BELIEF] = decision.threshold, decision.belief
    record[records.DECIDED] = decision.decided
    record[records.ESTIMATED_COLLISION_RATIO] = decision.estimate
    return decision.risk


@jit()
def decide(decider: Decider, measured: np.ndarray, out: np.ndarray, first: int, end: int) -> None:
    """Fill in the records from row ``first`` up to ``end``, from those rows of ``measured``."""
    for row in range(first, end):
        slot = measured[row]
        decide_slot(decider, slot[VALUE], slot[OWN_POWER], slot[OWN_FOURTH], slot[SENT], out[row])


@jit()
def decide_one(decider: Decider, value: float, own: float, record: np.ndarray) -> bool:
    """Whether a slot that was silent (``own`` = 0) or full (1) leaves slot k+d without a grant."""
    decide_slot(decider, value, own, own, own, record)
    return not record[records.GRANT] > 0
