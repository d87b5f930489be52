"""The self-audit of a node with several channels."""

import numpy as np

from .. import records
from ..learning.audit import Estimate
from ..sensing.sensor import COLUMNS
from .band_decider import BandDecider
from .self_audit import SelfAudit
from .settings import NodeSettings


class BandAudit:
    """A SelfAudit for each channel. The arrays that it takes are [slot, channel, column]."""

    def __init__(self, settings: NodeSettings, band: BandDecider) -> None:
        self._audits = [SelfAudit(settings, decider) for decider in band.channels()]
        self._usable = settings.scenario.usable_channels
        self.needs_slots = self._audits[0].needs_slots

    def take_over(self, old: "BandAudit") -> None:
        """Go on from the audit of an earlier design."""
        for mine, theirs in zip(self._audits, old._audits, strict=True):
            mine.take_over(theirs)

    def observe(self, measured: np.ndarray, out: np.ndarray) -> None:
        """Take in measured slots, and write each channel's estimate so far into its records."""
        if not self.needs_slots or not len(out):
            return
        rows = np.ascontiguousarray(measured[..., :COLUMNS].swapaxes(0, 1))
        found = records.blank(out[..., 0].size).reshape(*rows.shape[:2], -1)
        for audit, seen, record in zip(self._audits, rows, found, strict=True):
            audit.observe(seen, record)
        out[..., records.ESTIMATED_COLLISION_RATIO] = found[
            ..., records.ESTIMATED_COLLISION_RATIO
        ].T

    def note_gap(self) -> None:
        """The next slot does not follow the last."""
        for audit in self._audits:
            audit.note_gap()

    def estimate(self, channel: int | None = None) -> Estimate:
        """That of one channel; with None, of the one whose collision ratio is the highest."""
        if channel is not None:
            return self._audits[channel].estimate()
        worst = max(self._usable, key=lambda each: self._audits[each].collision_ratio or 0.0)
        return self._audits[worst].estimate()
