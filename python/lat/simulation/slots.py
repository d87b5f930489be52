"""The engine slots: the closed loop with one draw from the exact law for each slot's energy.

The PU does not react to the node, so both energies that a slot could have, silent and talking,
are drawn ahead in bulk. The loop then only picks one and decides.
"""

import numpy as np

from ..jit import jit
from ..protocol import records
from ..protocol.custom import Policy, consult
from ..protocol.gate import granted_samples
from ..protocol.policies import decide, new_memory
from ..protocol.rules import Rule
from ..scenario import Scenario
from ..theory.energy import EnergyLaw
from ..theory.receiver import Receiver
from ..theory.traffic import Traffic
from .noise import Stream, gammas
from .primary import Switch

CHUNK_SLOTS = 8192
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
                out[_GAIN, k] += (gains[index] - out[_GAIN, k]) * inside / window / out[_IN_WINDOW, k]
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
        talking = 1.0 if sent > head else 0.0
        decide(rule, memory, energies[int(talking), k], talking, talking, out, k)
        grants[place] = out[k, records.GRANT]
        place = place + 1 if place + 1 < len(grants) else 0
        collided = pu[_SHARE, k] if sent else 0.0
        if 0 < sent < slot:  # only lbt sends part of a slot: all but the window
            collided = max(collided - pu[_IN_WINDOW, k] * rule.window / slot, 0.0)
        out[k, records.PU_FRACTION], out[k, records.PU_AT_END] = pu[_SHARE, k], pu[_AT_END, k]
        out[k, records.SENT_FRACTION], out[k, records.COLLIDED_FRACTION] = sent / slot, collided


class SlotLoop:
    """Runs ``rule``, or a user's ``policy``, in the world of ``scenario`` and ``receiver``."""

    def __init__(
        self,
        scenario: Scenario,
        receiver: Receiver,
        rule: Rule,
        seed: int,
        policy: Policy | None = None,
    ) -> None:
        self._rule, self._policy, self._memory = rule, policy, new_memory(rule)
        self._laws = [EnergyLaw(receiver, u, rule.window, scenario.fading) for u in (0, 1)]
        self._switch = Switch(Traffic.of(scenario), seed)
        self._rng, self._fading = Stream.SLOT_ENERGIES.generator(seed), Stream.FADING.generator(seed)
        self._gain = self._fading.exponential()
        self._grants, self._slots = np.zeros(scenario.delay_slots), 0
        self.run(0)  # compiles now, not in the first slot

    def _draw(self, pu: np.ndarray) -> np.ndarray:
        """[own state, slot]: the energy that each slot would have."""
        rng, law, count = self._rng, self._laws[0], pu.shape[1]
        on = np.flatnonzero(pu[_IN_WINDOW] > 0)
        share, energies = np.minimum(pu[_IN_WINDOW, on], 1), np.empty((2, count))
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

    def run(self, count: int = CHUNK_SLOTS) -> np.ndarray:
        """The records of the next ``count`` slots."""
        rule, pu, out = self._rule, np.zeros((4, count)), records.blank(count)
        on, edges = self._switch.advance(count * rule.slot_samples)
        gains = np.append(self._gain, self._fading.exponential(size=len(edges)))
        self._gain = gains[-1]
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
