"""The node's decision rule alone, for users with a simulator of their own."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import records
from ..access.access import Access
from ..access.alarm import LimitAlarm
from ..access.grant import NO_CHANNEL
from ..access.observation import Observation
from ..access.step import Memory, Rules, step
from ..errors import InputError
from ..learning.audit import Estimate
from ..scenario import Scenario
from ..sensing.calibration import Calibration
from ..support import checks
from ..support.files import PathLike
from ..support.jit import entry_point, jit
from .designing import design_alone
from .node_settings import node_settings

_DOUBT_SLOTS = 2048  # between two looks for something to warn of
_REMEDY = "Divide the energies by your noise power, or give a calibration"


@jit()
def _step_once(
    rules: Rules,
    memory: Memory,
    seen: Observation,
    out: np.ndarray,
    sent_on: int,
    peers: np.uint64,
) -> int:
    """The channel that is granted, after a slot that was silent or was sent whole."""
    own = seen.own[0]
    own.channel, own.power, own.peers = sent_on, sent_on != NO_CHANNEL, peers
    own.fourth = own.sent = own.power
    return memory.grants[0, step(rules, memory, 0, seen, 0, out)].channel


class Controller:
    """Decides on one slot at a time, exactly as the node in every engine does.

    It needs no GNU Radio. The attribute ``design`` holds the design that it runs.
    With one channel call ``decide``, and with several ``choose``. Energies far under the noise
    that it is designed for mean a dead input: it warns, and calls the band busy.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        calibration: a measured receiver, or its file. Energies are then in its units.
        track_db: how far a fixed policy follows a rise of the noise, in dB; 0 keeps its floor.
        parameters: any of Scenario's, on top of ``scenario``. ``policy`` may be a Policy.
    """

    def __init__(
        self,
        scenario: Scenario | PathLike | None = None,
        *,
        calibration: Calibration | PathLike | None = None,
        track_db: float = 0.0,
        **parameters: Any,
    ) -> None:
        self.design = design_alone(
            scenario, parameters, calibration, False, track_db=track_db or None
        )
        if not self.design._solution.whole_slots:
            raise InputError(
                f"the policy {self.design.scenario.policy} grants parts of slots, which busy or "
                "idle cannot say; use half_duplex"
            )
        settings = node_settings(self.design, track_db, audit=True)
        settings = dataclasses.replace(settings, may_meet_peers=True, remedy=_REMEDY)
        self._access = access = Access(settings)
        self._channels, self._until_look = settings.scenario.channels, _DOUBT_SLOTS
        self._alarm = LimitAlarm()
        self._seen = Observation.blank(1, self._channels)
        self._arguments = access.rules, access.memory, self._seen, records.blank(self._channels)
        self._step_once = entry_point(_step_once, *self._arguments, 0, np.uint64(0))

    def _step(self, energies: float | np.ndarray, sent_on: int, peers: int) -> int:
        self._seen.values[0] = energies
        granted = self._step_once(*self._arguments, sent_on, peers)
        self._until_look -= 1
        if not self._until_look:
            self._until_look = _DOUBT_SLOTS
            self._alarm.warn_of_doubts(self.estimate(), self.design.scenario.is_guarded)
        return granted

    def decide(self, energy: float, transmitting: bool, peer: bool = False) -> bool:
        """Whether to be silent in slot k+d, given slot k: for the PU, or for another node's turn.

        Args:
            energy: the slot's mean power, with the nominal noise at 1. NaN, for a slot that was
                not heard, is busy.
            transmitting: whether the node sent in that slot.
            peer: whether another node's frame was recognised in it. With dcf, while the node
                sends, it means that the packet will not be acknowledged.
        """
        if self._channels > 1:
            raise InputError("this Controller has several channels; call choose(energies, channel)")
        try:
            power, sent_on, peers = float(energy), 0 if transmitting else NO_CHANNEL, bool(peer)
        except (TypeError, ValueError) as error:
            raise InputError(f"decide takes one energy and True or False: {error}") from error
        if power < 0:
            raise InputError(f"energy = {energy} is negative; give a mean power, not decibels")
        return self._step(power, sent_on, int(peers)) == NO_CHANNEL

    def choose(
        self, energies: Sequence[float], channel: int | None, peers: Iterable[int] = ()
    ) -> int | None:
        """The channel to send on in slot k+d, given slot k; None to be silent.

        Args:
            energies: each channel's mean power over ``slot_samples`` samples, with the nominal
                noise at 1. NaN, for a channel that was not heard, is busy.
            channel: the one that the node sent on in that slot, from 0; None if it was silent.
            peers: the channels on which another node's frame was recognised.
        """
        count = self._channels
        try:
            powers = np.asarray(energies, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"choose takes a list of {count} energies: {error}") from error
        if powers.shape != (count,):
            raise InputError(f"choose takes {count} energies, one for each channel")
        if channel is not None and (type(channel) is not int or not 0 <= channel < count):
            channel = checks.whole("channel", channel, 0, count - 1)
        if any(power < 0 for power in powers.tolist()):
            raise InputError("an energy is negative; give mean powers, not decibels")
        if not isinstance(peers, Iterable) or isinstance(peers, str):
            raise InputError(f"peers = {peers!r} is not a list of channels")
        bits = sum({1 << checks.whole("a peer's channel", each, 0, count - 1) for each in peers})
        granted = self._step(powers, NO_CHANNEL if channel is None else channel, bits)
        return None if granted == NO_CHANNEL else granted

    def estimate(self, channel: int | None = None) -> Estimate:
        """The collision ratio so far and the world, as the node estimates them from its slots.

        Among several nodes the ratio is this one's own part.

        Args:
            channel: which one; None for the one whose collision ratio is the highest.
        """
        if channel is not None:
            channel = checks.whole("channel", channel, 0, self._channels - 1)
        return self._access.audit.estimate(channel)
