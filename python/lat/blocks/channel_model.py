"""Channel Model."""

import math
from typing import Any

import numpy as np

from ..simulation.band_channel import new_channel
from ..simulation.leakage import Leakage
from ..simulation.medium import LEVELS, check_pu_at_receiver
from ..support import checks
from ..support.buffers import NO_SAMPLES
from ._base import COMPLEX, Block, Change, Ports, ScenarioLike
from ._tags import add_tags, for_receiver, tags_on
from ._wiring import Wiring


class channel_model(Block):
    """The air: a PU through Rayleigh fading, the node's residual self-interference, and noise.

    Inputs: the PU, any waveform of power 1 while on; and the node's samples as they are sent.
    Outputs: the sensing antenna; and, optionally, SU2's antenna. The noise has power 1.
    The first has the tags of both inputs. SU2 gets the node's, but not a packet's length tag.

    The residual follows each sample sent. With physical leakage, the sensing antenna also hears
    the node through a delay, several paths and an amplifier, which a canceller must remove.

    With channels, the first input interleaves a PU for each, as the stock Interleave block does.
    The other ports are wide streams, with a noise of 1 in each channel.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        pu_at_receiver_db: the PU's power over the noise at SU2; -inf is off.
        leakage: a physical echo; None for only the Rayleigh residual.
        seed: of the random processes.
        parameters: any of Scenario's, on top of that. They are the truth.
    """

    _LIVE = (*LEVELS, "pu_at_receiver_db")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        pu_at_receiver_db: float = -math.inf,
        leakage: Leakage | None = None,
        seed: int = 0,
        **parameters: Any,
    ) -> None:
        super().__init__([COMPLEX, COMPLEX], [COMPLEX, COMPLEX], optional=(0, 1))
        self._configure(scenario, parameters, pu_at_receiver_db=pu_at_receiver_db)
        at_receiver = check_pu_at_receiver(pu_at_receiver_db)
        self._channel = new_channel(self.scenario, checks.seed(seed), at_receiver, leakage)
        self._has_pu = self.waits_for_tx = False
        self._take_batches()

    def _begin(self, wiring: Wiring) -> None:
        rest_of_slot = np.zeros(-self._channel.now % self.scenario.slot_length, COMPLEX)
        self._channel.process(rest_of_slot, rest_of_slot, rest_of_slot.copy(), NO_SAMPLES)
        self._has_pu = False

    def handle_forecast(self, _count: int, _ports: int) -> list[int]:
        # Asking for the PU first tells a paused PU from a stalled loop.
        self.waits_for_tx = self._has_pu
        return [self.scenario.channels, self.scenario.channels * self._has_pu]

    def _prepare(self) -> Change:
        levels = self.scenario, check_pu_at_receiver(self._options["pu_at_receiver_db"])
        return lambda: self._channel.retune(*levels)

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        frame = self.scenario.channels
        room = min(map(len, inputs + outputs)) // frame * frame
        count = self._room(self._channel.now % self.scenario.slot_length, room)
        self._has_pu, self.waits_for_tx = len(inputs[0]) >= count + frame, False
        self._channel.process(*(port[:count] for port in [*inputs, *outputs, NO_SAMPLES][:4]))
        own = tags_on(self, 1, count)
        add_tags(self, 0, tags_on(self, 0, count) + own)
        add_tags(self, 1, for_receiver(own) if len(outputs) > 1 else [])
        self._consume(0, count)
        self._consume(1, count)
        return count
