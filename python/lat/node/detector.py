"""The energy detector: samples in, one record for each slot out, however the stream is cut."""

import numpy as np

from .. import records
from ..jit import jit
from ..policies.custom import Policy, consult
from ..policies.policies import decide, new_memory
from ..policies.rules import Rule
from ..sensing.threshold_adaptation import DRIFT

# The running sums of the slot in hand.
OFFSET, _ENERGY, _POWER, _FOURTH, _SENT = range(5)
NO_SAMPLES = np.zeros(0, np.complex64)


@jit(reorder=True)
def _total_power(samples: np.ndarray, dc: complex) -> float:
    total = 0.0
    for i in range(len(samples)):
        real, imag = samples[i].real * 1.0 - dc.real, samples[i].imag * 1.0 - dc.imag
        total += real * real + imag * imag
    return total


@jit(reorder=True)
def _moments(samples: np.ndarray) -> tuple[float, float, int]:
    second, fourth, sent = 0.0, 0.0, 0
    for i in range(len(samples)):
        real, imag = samples[i].real * 1.0, samples[i].imag * 1.0
        power = real * real + imag * imag
        second += power
        fourth += power * power
        sent += power != 0
    return second, fourth, sent


@jit()
def detect(
    rule: Rule,
    memory: np.ndarray,
    sums: np.ndarray,
    rx: np.ndarray,
    own: np.ndarray,
    out: np.ndarray,
) -> int:
    """Take in ``rx``, and ``own`` unless it is empty; returns how many records were finished."""
    start = count = 0
    while start < len(rx):
        offset = int(sums[OFFSET])
        end = min(start + rule.slot_samples - offset, len(rx))
        opens = min(start + max(rule.slot_samples - rule.window - offset, 0), end)
        sums[_ENERGY] += _total_power(rx[opens:end], rule.dc)
        if len(own):
            second, fourth, sent = _moments(own[opens:end])
            sums[_POWER] += second
            sums[_FOURTH] += fourth
            sums[_SENT] += sent + _moments(own[start:opens])[2]
        sums[OFFSET] += end - start
        start = end
        if sums[OFFSET] == rule.slot_samples:
            power = sums[_POWER] / (rule.window * rule.tx_power)
            fourth = sums[_FOURTH] / (rule.window * rule.tx_power**2 * rule.tx_kurtosis)
            decide(rule, memory, sums[_ENERGY] / rule.window, power, fourth, out, count)
            out[count, records.SENT_FRACTION] = sums[_SENT] / rule.slot_samples
            sums[:] = 0
            count += 1
    return count


class Detector:
    """Measures each slot and decides on it, by ``rule`` or by a user's own ``policy``."""

    def __init__(self, rule: Rule, policy: Policy | None = None) -> None:
        self.rule, self.policy = rule, policy
        self.memory, self.sums = new_memory(rule), np.zeros(5)
        self.process(NO_SAMPLES)  # compiles now, not in the first slot

    @property
    def offset(self) -> int:
        """How many samples of the present slot have been taken in."""
        return int(self.sums[OFFSET])

    def retune(self, rule: Rule, policy: Policy | None = None) -> None:
        """Go on by another rule of the same slot length. Call it between slots."""
        self.rule, self.policy, self.memory = rule, policy, new_memory(rule, self.memory)

    def restart(self, slot: int) -> None:
        """Go on at the start of slot number ``slot``, after samples were lost."""
        self.memory, self.sums[:] = new_memory(self.rule, self.memory, slot), 0

    def set_noise(self, noise: float) -> None:
        """Go on from this noise floor in place of the designed one."""
        self.memory[DRIFT] = noise / self.rule.noise

    def process(self, rx: np.ndarray, own: np.ndarray = NO_SAMPLES) -> np.ndarray:
        """The records of the slots that end in ``rx``. ``own`` is what was sent meanwhile."""
        out = records.blank((self.offset + len(rx)) // self.rule.slot_samples)
        detect(self.rule, self.memory, self.sums, rx, own, out)
        if self.policy is not None:
            for record in out:
                consult(self.policy, record)
        return out
