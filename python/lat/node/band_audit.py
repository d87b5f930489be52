"""The self-audit of a node with several channels."""

import dataclasses

import numpy as np

from .. import records
from ..learning.audit import Estimate
from ..sensing.sensor import COLUMNS
from ..support.units import from_db, to_db
from .band_decider import BandDecider
from .self_audit import SelfAudit
from .settings import NodeSettings


class BandAudit:
    """A SelfAudit for each channel. The arrays that it takes are [slot, channel, column]."""

    def __init__(self, settings: NodeSettings, band: BandDecider) -> None:
        self._audits = [SelfAudit(settings, decider) for decider in band.channels()]
        self._usable = settings.scenario.usable_channels
        self._leaks = band.leaks
        # The unit of the learners' powers, and the nominal noise without the leak in that unit.
        self._unit = band.floors.noise / from_db(settings.scenario.noise_db)
        self._nominal = 1 - settings.leak / band.floors.noise

    def take_over(self, old: "BandAudit") -> None:
        """Go on from the audit of an earlier design, whose leak may have been another."""
        changes = self._leaks["level"] - old._leaks["level"]
        for mine, theirs, change in zip(self._audits, old._audits, changes, strict=True):
            mine.take_over(theirs)
            mine.shift_noise(change)

    def observe(self, measured: np.ndarray, out: np.ndarray) -> None:
        """Take in measured slots, and write each channel's estimate so far into its records."""
        if not self._audits[0].needs_slots or not len(out):
            return
        rows = np.ascontiguousarray(measured[..., :COLUMNS].swapaxes(0, 1))
        found = records.blank(out[..., 0].size).reshape(*rows.shape[:2], -1)
        for audit, seen, record in zip(self._audits, rows, found, strict=True):
            audit.observe(seen, record)
        column = records.ESTIMATED_COLLISION_RATIO
        out[..., column] = found[..., column].T

    def note_gap(self) -> None:
        """The next slot does not follow the last."""
        for audit in self._audits:
            audit.note_gap()

    def estimate(self, channel: int | None = None) -> Estimate:
        """That of one channel; with None, of the one whose collision ratio is the highest."""
        if channel is None:
            channel = max(self._usable, key=lambda c: self._audits[c].collision_ratio or 0.0)
        found = self._audits[channel].estimate()
        if found.noise_db is None:
            return found
        # The learner counts the node's leak as noise; the user should not.
        noise = max(from_db(found.noise_db) - self._leaks["level"][channel] / self._unit, 1e-3)
        snr_db = None if found.snr_db is None else found.snr_db - to_db(self._nominal)
        return dataclasses.replace(found, noise_db=to_db(noise / self._nominal), snr_db=snr_db)
