"""What the Slot Scope shows, apart from how Qt draws it: its traces, and the node's status."""

import threading
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from .. import records
from ..learning.audit import Estimate

HISTORY_POINTS = 600
_SWEEPS_KEPT = 8  # so that a sweep with an arrival in it can usually be found
_MARKS_KEPT = 12
_LEAST_SPAN_DB = 1.0


class Traces:
    """The latest records, and evenly spaced ones from further back. Any thread may call it."""

    def __init__(self, sweep_slots: int, history_slots: int) -> None:
        self.sweep_slots, self.step = sweep_slots, -(-history_slots // HISTORY_POINTS)
        self._lock = threading.Lock()
        self.keep_senders(0)

    def keep_senders(self, senders: int) -> None:
        """Start again. Each record is then followed by the shares that so many nodes sent."""
        with self._lock:
            self.senders, self._count = senders, 0
            self._recent = self._blank(_SWEEPS_KEPT * self.sweep_slots)  # a ring
            self._history = self._blank(HISTORY_POINTS)
            self._marks: deque[tuple[int, str]] = deque(maxlen=_MARKS_KEPT)

    def _blank(self, slots: int) -> np.ndarray:
        return np.full((slots, records.WIDTH + self.senders), np.nan, np.float32)

    def add(self, slots: np.ndarray) -> None:
        """Take in the next records."""
        with self._lock:
            if len(spaced := slots[-self._count % self.step :: self.step]):
                self._history = np.concatenate([self._history, spaced])[-HISTORY_POINTS:]
            self._count += len(slots)
            kept = slots[-len(self._recent) :]
            self._recent[np.arange(self._count - len(kept), self._count) % len(self._recent)] = kept

    def mark(self, text: str) -> None:
        """Note a change of settings at the next slot."""
        with self._lock:
            self._marks.append((self._count, text))

    def marks(self, origin: int | None = None) -> list[tuple[int, str]]:
        """The latest changes, with their slots counted from ``origin``, or else from now."""
        with self._lock:
            origin = self._count if origin is None else origin
            return [(slot - origin, text) for slot, text in self._marks]

    def latest(self) -> np.ndarray:
        """The last record; all NaN before the first."""
        with self._lock:
            return self._recent[(self._count - 1) % len(self._recent)].copy()

    def history(self) -> np.ndarray:
        """One record in every ``step``, the oldest first. Those before the start are NaN."""
        return self._history

    def sweep(self) -> tuple[int, np.ndarray]:
        """The number of a first slot, and ``sweep_slots`` records from there.

        It triggers on the latest arrival that fits, a fifth of the way in, and runs free without
        one. Where the PU's state is not known, a busy decision stands for it.
        """
        with self._lock:
            known = min(self._count, len(self._recent))
            first = self._count - known
            slots = self._recent[np.arange(first, self._count) % len(self._recent)]
        length, lead = self.sweep_slots, self.sweep_slots // 5
        if known < length:
            return first, np.concatenate([slots, self._blank(length - known)])
        truth = slots[:, records.PU_AT_END]
        on = np.where(np.isnan(truth), slots[:, records.BUSY], truth) > 0
        starts = np.flatnonzero(on[1:] & ~on[:-1]) + 1 - lead
        starts = starts[(starts >= 0) & (starts <= known - length)]
        start = int(starts[-1]) if len(starts) else known - length
        return first + start, slots[start : start + length]


def energies_db(slots: np.ndarray, talking: bool) -> tuple[np.ndarray, np.ndarray]:
    """Energy and threshold in dB, of the slots sensed while talking or else of the others.

    The rest are NaN. A slot that was only partly sent is sensed in its silent part.
    """
    chosen = ((slots[:, records.SENT_FRACTION] > 0.999) == talking) & (
        slots[:, records.DECIDED] != 0
    )
    powers = slots[:, [records.ENERGY, records.THRESHOLD]].T
    usable = chosen & (powers > 0) & np.isfinite(powers)
    energy, threshold = 10 * np.log10(np.where(usable, powers, np.nan))
    return energy, threshold


def span_db(energy: np.ndarray, threshold: np.ndarray) -> tuple[float, float]:
    """The ends of an axis that holds every energy, and the usual threshold unless that is so far
    away that it would flatten them. There must be an energy."""
    low, high = float(np.nanmin(energy)), float(np.nanmax(energy))
    width = max(high - low, _LEAST_SPAN_DB)
    if np.isfinite(threshold).any():
        usual = float(np.clip(np.nanmedian(threshold), low - 2 * width, high + 2 * width))
        low, high = min(low, usual), max(high, usual)
    middle, reach = (low + high) / 2, 0.56 * max(high - low, _LEAST_SPAN_DB)
    return middle - reach, middle + reach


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
