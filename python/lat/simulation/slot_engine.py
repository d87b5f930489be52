"""The engine slots: the closed loop with one draw from the exact law for each slot's energy.

The PU does not react to the node, so both energies that a slot could have, silent and talking,
are drawn ahead in bulk. The loop then only picks one and decides.
"""

import numpy as np

from .. import records
from ..jit import jit
from ..mac.gate import granted_samples
from ..policies.custom import Policy, consult
from ..policies.policies import decide, new_memory
from ..policies.rules import Rule
from ..scenario import Scenario
from ..theory.energy import EnergyLaw
from ..theory.receiver import Receiver
from ..theory.traffic import MarkovTraffic
from .noise import EvenDraws, Stream, gammas
from .primary import OnOffProcess

CHUNK_SLOTS = 8192
_STEPS = 0.7548776662466927, 0.5698402909980532  # 1/p and 1/p², with p the plastic number
_SHARE, _IN_WINDOW, _AT_END, _GAIN = range(4)


@jit()
def _lay_out(
    on: int, edges: np.ndarray, gains: np.ndarray, slot: int, window: int, out: np.ndarray
) -> None:
    """Each slot's share of PU, in all and in the window; its last state; its gain in the window."""
    start, last = 0, out.shape[1] * slot
    for index in range(len(edges) + 1):
        end = edges[index] if index < len(edges) else last
        for k in range(start // slot, (end + slot - 1) // slot if on else 0):
            stop = min(end, (k + 1) * slot)
            inside = max(stop - max(start, (k + 1) * slot - window), 0)
            out[_SHARE, k] += (stop - max(start, k * slot)) / slot
            out[_IN_WINDOW, k] += inside / window
            out[_AT_END, k] = stop == (k + 1) * slot and end > start
            if inside:
                out[_GAIN, k] += (
                    (gains[index] - out[_GAIN, k]) * inside / window / out[_IN_WINDOW, k]
                )
        start, on = end, 1 - on


@jit()
def _loop(
    rule: Rule,
    memory: np.ndarray,
    grants: np.ndarray,
    place: int,
    pu: np.ndarray,
    energies: np.ndarray,
    out: np.ndarray,
) -> None:
    slot, head = rule.slot_samples, rule.slot_samples - rule.window
    for k in range(len(out)):
        sent = granted_samples(grants[place], slot)
        if sent > head:  # a branch lets the processor run ahead of the last decision
            decide(rule, memory, energies[1, k], 1.0, 1.0, out, k)
        else:
            decide(rule, memory, energies[0, k], 0.0, 0.0, out, k)
        grants[place] = out[k, records.GRANT]
        place = place + 1 if place + 1 < len(grants) else 0
        collided = pu[_SHARE, k] if sent else 0.0
        if 0 < sent < slot:  # only lbt sends part of a slot: all but the window
            collided = max(collided - pu[_IN_WINDOW, k] * rule.window / slot, 0.0)
        out[k, records.PU_FRACTION], out[k, records.PU_AT_END] = pu[_SHARE, k], pu[_AT_END, k]
        out[k, records.SENT_FRACTION] = 1.0 if sent == slot else sent / slot
        out[k, records.COLLIDED_FRACTION] = collided


class SlotLoop:
    """Runs ``rule``, or a user's ``policy``, in the world of ``scenario`` and ``receiver``.

    With ``even``, the lengths and gains of bursts are spread evenly, which steadies the means.
    """

    def __init__(
        self,
        scenario: Scenario,
        receiver: Receiver,
        rule: Rule,
        seed: int,
        policy: Policy | None = None,
        even: bool = False,
    ) -> None:
        self._rule, self._policy, self._memory = rule, policy, new_memory(rule)
        self._laws = [EnergyLaw(receiver, u, rule.window, scenario.fading) for u in (0, 1)]
        self._switch = OnOffProcess(
            MarkovTraffic.of(scenario), seed, EvenDraws(_STEPS[0]) if even else None
        )
        self._fading = EvenDraws(_STEPS[1]) if even else Stream.FADING.generator(seed)
        self._rng, self._gain = (
            Stream.SLOT_ENERGIES.generator(seed),
            self._fading.exponential(size=1),
        )
        self._grants, self._slots = np.zeros(scenario.delay_slots), 0
        # Kept between calls: fresh memory of this size costs more than the work in it.
        self._pu, self._energies = np.zeros((4, CHUNK_SLOTS)), np.zeros((2, CHUNK_SLOTS))
        self._out = records.blank(CHUNK_SLOTS)

    def _draw(self, pu: np.ndarray) -> np.ndarray:
        """[own state, slot]: the energy that each slot would have."""
        rng, law, count = self._rng, self._laws[0], pu.shape[1]
        on = np.flatnonzero(pu[_IN_WINDOW] > 0)
        share, energies = np.minimum(pu[_IN_WINDOW][on], 1), self._energies
        if law.fading == "sample" and law.receiver.spread == (1, 1):
            # One Gamma serves both: the PU's part of it is a Beta share, whatever the powers are.
            total, partly = gammas(rng, law.samples, count), np.flatnonzero(share < 1)
            share[partly] = rng.beta(share[partly] * law.samples, (1 - share[partly]) * law.samples)
            added = law.receiver.signal * share * total[on]
            for row, each in zip(energies, self._laws, strict=True):
                np.multiply(total, each.floor, out=row)
                row[on] += added
            return energies
        for row, law in zip(energies, self._laws, strict=True):
            np.multiply(gammas(rng, law.samples / law.spread, count), law.floor, out=row)
            row[on] = law.draw(rng, share, pu[_GAIN, on] if law.fading == "burst" else None)
        return energies

    def run(self) -> np.ndarray:
        """The records of the next CHUNK_SLOTS slots, which the next call overwrites."""
        rule, pu, out, count = self._rule, self._pu, self._out, CHUNK_SLOTS
        pu.fill(0)
        on, edges = self._switch.advance(count * rule.slot_samples)
        gains = np.append(self._gain, self._fading.exponential(size=len(edges)))
        self._gain = gains[-1:]
        _lay_out(on, edges, gains, rule.slot_samples, rule.window, pu)
        energies, delay = self._draw(pu), len(self._grants)
        if self._policy is None:
            _loop(rule, self._memory, self._grants, self._slots % delay, pu, energies, out)
        else:
            for k in range(count):
                place, one = (self._slots + k) % delay, slice(k, k + 1)
                world = pu[:, one].copy(), energies[:, one].copy()
                _loop(rule, self._memory, self._grants, place, *world, out[one])
                consult(self._policy, out[k])
                self._grants[place] = out[k, records.GRANT]
        self._slots += count
        return out
