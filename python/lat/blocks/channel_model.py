"""Channel Model."""

import math
from typing import Any

import numpy as np

from ..planning.world import World
from ..scenario import Owner, owned_by
from ..sensing.calibration import Calibration, as_calibration
from ..sensing.channel_finder import ChannelFinder
from ..simulation.leakage import Leakage
from ..simulation.medium import Medium, check_pu_at_receiver
from ..support import checks
from ..support.buffers import NO_SAMPLES
from ..support.files import PathLike
from ._base import COMPLEX, Block, Change, Ports, ScenarioLike
from ._tags import add_tags, for_receiver, tags_on
from ._wiring import Wiring


class channel_model(Block):
    """The medium: a PU through Rayleigh fading, the node's residual self-interference, and noise.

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
        calibration: a measured receiver, or its file. The first output then has its noise and its
            residual, in its units.
        seed: of the random processes.
        parameters: any of Scenario's, on top of that. They are the truth.
    """

    _LIVE = (*owned_by(Owner.MEDIUM, Owner.LINK), "pu_at_receiver_db")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        pu_at_receiver_db: float = -math.inf,
        leakage: Leakage | None = None,
        calibration: Calibration | PathLike | None = None,
        seed: int = 0,
        **parameters: Any,
    ) -> None:
        super().__init__([COMPLEX, COMPLEX], [COMPLEX, COMPLEX], optional=(0, 1))
        self._configure(scenario, parameters, pu_at_receiver_db=pu_at_receiver_db)
        self._seed, self._leakage = checks.seed(seed), leakage
        self._measured = as_calibration(calibration)
        self._medium, self._channel_of = self._new_medium(), ChannelFinder(self.scenario.channels)
        self._medium.process(NO_SAMPLES, NO_SAMPLES)  # compiles now, not in the first slot
        self._has_pu = self.waits_for_tx = False
        self._take_batches()

    def _new_medium(self) -> Medium:
        at_receiver = check_pu_at_receiver(self._options["pu_at_receiver_db"])
        world = World(self.scenario, None, self._seed, self._leakage, measured=self._measured)
        return world.medium(at_receiver)

    def _begin(self, wiring: Wiring) -> None:
        rest_of_slot = np.zeros(-self._medium.now % self.scenario.slot_length, COMPLEX)
        self._medium.process(rest_of_slot, rest_of_slot)
        self._has_pu = False

    def handle_forecast(self, _count: int, _ports: int) -> list[int]:
        # Asking for the PU first tells a paused PU from a stalled loop.
        self.waits_for_tx = self._has_pu
        return [self.scenario.channels, self.scenario.channels * self._has_pu]

    def _prepare(self) -> Change:
        fresh = self._new_medium()
        return lambda: self._medium.retune(fresh)

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        frame = self.scenario.channels
        room = min(map(len, inputs + outputs)) // frame * frame
        count = self._room(self._medium.now % self.scenario.slot_length, room)
        self._has_pu, self.waits_for_tx = len(inputs[0]) >= count + frame, False
        pu, tx = inputs[0][:count], inputs[1][:count]
        outputs[0][:count] = self._medium.process(pu, tx, self._channel_of(tx))
        self._medium.hear_at_su2(pu, tx, outputs[1][:count] if len(outputs) > 1 else NO_SAMPLES)
        own = tags_on(self, 1, count)
        add_tags(self, 0, tags_on(self, 0, count) + own)
        add_tags(self, 1, for_receiver(own) if len(outputs) > 1 else [])
        self._consume(0, count)
        self._consume(1, count)
        return count
