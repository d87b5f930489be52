"""The detector: samples in, one record for each slot out.

Slot k is sent from sample k·Ns, and heard one echo delay later. So the sensing windows are shifted
by that delay, and each holds exactly one slot of the node's own signal.
"""

from typing import Any

import numpy as np

from .. import records
from ..policies.custom import consult
from ..sensing.deafness import DeafGuard
from ..sensing.sensor import COLUMNS, Sensor, measure
from ..support import registry
from ..support.buffers import NO_SAMPLES
from ..support.jit import entry_point
from .decider import Decider, decide
from .input_level import InputLevel
from .self_audit import SelfAudit
from .settings import NodeSettings


class Detector:
    """Measures each slot and has the policy decide on it.

    Args:
        settings: the design to run.
        echo_delay: samples from sending a slot to hearing it.
        level: scales and checks the input; None takes it to be in the design's units.
    """

    def __init__(
        self, settings: NodeSettings, echo_delay: int = 0, level: InputLevel | None = None
    ) -> None:
        self.settings, self.echo_delay, self._level = settings, echo_delay, level
        self.slot_samples = settings.scenario.slot_samples
        receiver = settings.receiver
        self.sensor = Sensor(
            registry.statistic(settings.scenario.statistic)(
                complex(receiver.dc if receiver else 0)
            ),
            settings.window_samples,
            float(receiver.tx_power if receiver else 1),
            float(receiver.tx_kurtosis if receiver else 1),
            np.zeros((2, self.slot_samples), np.complex64),
            np.zeros(1, np.int64),
        )
        self.decider, self.python_policy = Decider.start(settings), settings.new_python_policy()
        self.audit = SelfAudit(settings, self.decider)
        self._skip = max(echo_delay, 0)  # samples before the first window
        rows = np.empty((0, COLUMNS)), records.blank(0)
        self._decide_all = entry_point(decide, self.decider, *rows, 0, 0)
        self.process(NO_SAMPLES)  # compiles now, not in the first slot

    @property
    def offset(self) -> int:
        """How many samples of the present slot have been taken in."""
        return int(self.sensor.filled[0])

    def take_over(self, old: Any) -> None:
        """Go on where ``old`` is, which had the same slot length and another design."""
        self.sensor = self.sensor._replace(held=old.sensor.held, filled=old.sensor.filled)
        self.decider.take_over(old.decider)
        self.audit.take_over(old.audit)
        self._skip = old._skip
        if self._level and old._level:
            self._level.take_over(old._level)

    def restart(self, slot: int, skip: int = 0, whole_blocks: bool = False) -> None:
        """Go on with the window of slot number ``slot``, which starts ``skip`` samples from now.

        ``whole_blocks`` matters only to a BandDetector: with one channel, a block is a slot.
        """
        self.decider.skip_to(slot)
        self.audit.note_gap()
        self.sensor.filled[0], self._skip = 0, skip

    def process(
        self, rx: np.ndarray, own: np.ndarray = NO_SAMPLES, guard: DeafGuard | None = None
    ) -> np.ndarray:
        """The records of the slots whose windows end in ``rx``.

        ``own`` is what was sent, lined up with its echo; if it is empty, the node was silent.
        """
        if self._skip:
            skipped = min(self._skip, len(rx))
            rx, own, self._skip = rx[skipped:], own[skipped:], self._skip - skipped
        count = (self.offset + len(rx)) // self.slot_samples
        measured, out = np.empty((count, COLUMNS)), records.blank(count)
        measure(self.sensor, rx, own, measured)
        self._knows_own = len(own) > 0
        energies = guard.hide(measured.reshape(count, 1, COLUMNS)) if guard else None
        if self._level and count:
            self._level.run(self.decider, self._decide, measured, out)
        else:
            self._decide(measured, out)
        if energies is not None:
            out[:, records.ENERGY] = energies[:, 0]
        if self.echo_delay > 0:
            out[:, records.ECHO_SLOTS] = self.echo_delay / self.slot_samples
        return out

    def _decide(self, measured: np.ndarray, out: np.ndarray) -> None:
        self._decide_all(self.decider, measured, out, 0, len(out))
        if self.python_policy is not None:
            for record in out:
                consult(self.python_policy, record)
        if self._knows_own:  # a detector that is not told what was sent has no collisions to count
            self.audit.observe(measured, out)
