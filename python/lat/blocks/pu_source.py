"""PU Source."""

from typing import Any

from .. import checks
from ..simulation.primary import PskPrimary
from ..theory.traffic import MarkovTraffic
from ._base import COMPLEX, FLOAT, Block, Change, Ports, ScenarioLike


class pu_source(Block):
    """A primary user: PSK of power 1, with exponential on and off times that switch at any sample.

    Outputs: the samples; and, optionally, the true state of each, 0 or 1.
    """

    _LIVE = ("arrival", "departure")

    def __init__(
        self, scenario: ScenarioLike = None, *, psk_order: int = 4, seed: int = 0, **parameters: Any
    ) -> None:
        super().__init__([], [COMPLEX, FLOAT], optional=(0, 1))
        self._configure(scenario, parameters)
        order = int(checks.choice("psk_order", psk_order, ("2", "4", "8", "16")))
        self._primary = PskPrimary(MarkovTraffic.of(self.scenario), checks.seed(seed), order)
        self._take_batches()

    def _prepare(self) -> Change:
        traffic = MarkovTraffic.of(self.scenario)
        return lambda: self._primary.switch.retune(traffic)

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        count = self._room(self._primary.switch.now % self.scenario.slot_samples, len(outputs[0]))
        for output, made in zip(outputs, self._primary.generate(count), strict=False):
            output[:count] = made
        return count
