"""Channel Model."""

import math
from typing import Any

import numpy as np

from .. import checks
from ..simulation.channel import LEVELS, Channel, check_pu_at_receiver
from ..simulation.leakage import Leakage
from ._base import COMPLEX, Block, Change, Ports, ScenarioLike


class channel_model(Block):
    """The air: a PU through Rayleigh fading, the node's residual self-interference, and noise.

    Inputs: the PU, any waveform of power 1 while on; and the node's samples as they are sent.
    Outputs: the sensing antenna; and, optionally, SU2's antenna. The noise has power 1.

    The residual follows each sample sent. With physical leakage, the sensing antenna also hears
    the node through a delay, several paths and an amplifier, which a canceller must remove.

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
        self._channel = Channel(self.scenario, checks.seed(seed), at_receiver, leakage)
        self._take_batches()

    def _prepare(self) -> Change:
        levels = self.scenario, check_pu_at_receiver(self._options["pu_at_receiver_db"])
        return lambda: self._channel.retune(*levels)

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        ports = [*inputs, *outputs, np.empty_like(outputs[0])][:4]
        count = self._room(self._channel.now % self.scenario.slot_samples, min(map(len, ports)))
        self._channel.process(*(port[:count] for port in ports))
        self._consume(0, count)
        self._consume(1, count)
        return count
