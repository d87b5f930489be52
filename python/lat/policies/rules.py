"""A design in the form that the detector's kernels read."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..theory.receiver import Receiver
from ..units import from_db

THRESHOLDS, BELIEF, LBT, CUSTOM = range(4)


class Rule(NamedTuple):
    """Everything that a node knows in advance. The field types are fixed, for numba's sake."""

    kind: int
    slot_samples: int
    window: int  # samples that are measured, at the tail of each slot
    eps0: float = math.nan
    eps1: float = math.nan
    # What the design assumed of the receiver. With noise = 0, thresholds are taken as they are.
    noise: float = 0.0
    residual: float = 0.0
    signal: float = 0.0
    spread0: float = 1.0
    spread1: float = 1.0
    tx_power: float = 1.0
    tx_kurtosis: float = 1.0
    dc: complex = 0j
    max_drift: float = 1.0  # the noise floor is followed up to this factor, either way
    # belief: talk while the odds on the PU are under the level (theory/likelihoods.py)
    level: float = 0.0
    energies: np.ndarray = np.zeros((2, 0))
    rows: np.ndarray = np.zeros((2, 0, 0))
    prior: np.ndarray = np.zeros(0)
    # lbt: the last sense_slots of each frame hold the window (theory/lbt.py)
    frame_slots: int = 1
    sense_slots: int = 1
    delay_slots: int = 1

    def tracking(self, max_drift_db: float) -> "Rule":
        """This rule, following the noise floor up to ``max_drift_db`` from the designed one."""
        return self._replace(max_drift=from_db(max_drift_db))


def make_rule(kind: int, slot_samples: int, receiver: Receiver, **fields: Any) -> Rule:
    """A rule that was designed for ``receiver``."""
    fields.setdefault("window", slot_samples)
    return Rule(
        kind=kind,
        slot_samples=slot_samples,
        noise=float(receiver.noise),
        residual=float(receiver.residual),
        signal=float(receiver.signal),
        spread0=float(receiver.spread[0]),
        spread1=float(receiver.spread[1]),
        tx_power=float(receiver.tx_power),
        tx_kurtosis=float(receiver.tx_kurtosis),
        dc=complex(receiver.dc),
        **fields,
    )
