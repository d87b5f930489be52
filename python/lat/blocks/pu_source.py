"""PU Source."""

from typing import Any

from ..simulation.emitters import Emitters
from ..support import checks
from ._base import COMPLEX, FLOAT, Block, Change, Ports, ScenarioLike


class pu_source(Block):
    """A primary user: PSK that is switched on and off at any sample, by a law or by a traffic log.

    Outputs: the samples; and, optionally, the true state of each, 0 or 1.

    Its power is 1, to which the Channel Model applies the SNR. A burst that snr_spread_db or the
    log makes stronger is sent that much louder; so with a log, give both blocks the same snr_db.
    With channels, both outputs interleave the PUs: sample n belongs to channel n mod K.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        psk_order: 2, 4, 8 or 16 points.
        seed: of the random processes.
        parameters: any of Scenario's, on top of that. It uses those of the PU's traffic.
    """

    _LIVE = ("arrival", "departure", "traffic", "snr_spread_db", "snr_db")

    def __init__(
        self, scenario: ScenarioLike = None, *, psk_order: int = 4, seed: int = 0, **parameters: Any
    ) -> None:
        super().__init__([], [COMPLEX, FLOAT], optional=(0, 1))
        self._configure(scenario, parameters)
        order = int(checks.choice("psk_order", psk_order, ("2", "4", "8", "16")))
        self.emitters, self._made = Emitters.psk(self.scenario, checks.seed(seed), order), 0
        self._take_batches(self.scenario.channels)

    def _prepare(self) -> Change:
        scenario = self.scenario

        def change() -> None:
            for traffic in self.emitters.traffics:
                traffic.retune(scenario)

        return change

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        room = len(outputs[0]) // self.scenario.channels * self.scenario.channels
        count = self._room(self._made % self.scenario.slot_length, room)
        for output, made in zip(outputs, self.emitters.generate(count), strict=False):
            output[:count] = made
        self._made += count
        return count
