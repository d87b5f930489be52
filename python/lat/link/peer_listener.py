"""Listen for peers on every channel, in what the canceller leaves."""

import numpy as np

from ..scenario import Scenario
from .filter_banks import Analysis
from .modem.demodulator import Demodulator, Received
from .modem.modem import Modem


class PeerListener:
    """A demodulator for each channel that the node may use."""

    def __init__(self, scenario: Scenario) -> None:
        self._heard, self._sent = Analysis(scenario.channels), Analysis(scenario.channels)
        self._demodulators = {channel: Demodulator() for channel in scenario.usable_channels}
        self._slot = scenario.slot_length
        Modem().demodulate(Modem().modulate(b"", 6))  # compiles now, not in the first slot

    def hear(self, rx: np.ndarray, sent: np.ndarray, own: np.ndarray) -> list[list[Received]]:
        """Take whole slots, and put the peers in their rows of an Observation's ``own``.

        ``sent`` is the node's own signal, lined up with its echo. Returns each slot's frames.
        """
        frames: list[list[Received]] = []
        for row, start in zip(own, range(0, len(rx), self._slot), strict=True):
            heard = self._heard.split(rx[start : start + self._slot])
            echoes = self._sent.split(sent[start : start + self._slot])
            peers = edges = marks = 0
            frames.append([])
            for channel, demodulator in self._demodulators.items():
                frames[-1] += demodulator.hear(heard[channel], echoes[channel])
                peers |= demodulator.peer << channel
                edges |= (not demodulator.filled) << channel
                marks |= demodulator.marked << channel
            row["peers"], row["peer_edges"], row["peer_marks"] = peers, edges, marks
        return frames

    def restart(self) -> None:
        """The next samples do not follow the last."""
        for demodulator in self._demodulators.values():
            demodulator.reset()
