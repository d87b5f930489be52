"""The self-audit of each channel: from its policy's own learner, or from one that looks on."""

import dataclasses
import math
from typing import Any

import numpy as np

from .. import records
from ..learning.audit import Estimate, collision_estimate, collision_ratio_of, estimate_of
from ..learning.doubts import VOIDING, doubts_of, doubts_of_peers
from ..learning.learner import LEARNER, carry_over, observe, start_learner
from ..support.jit import jit
from ..support.units import from_db, to_db
from .carrier_sense import weakest_peer
from .observation import Observation
from .settings import NodeSettings
from .step import Memory


@jit()
def _look_on(
    learners: np.ndarray, gaps: np.ndarray, values: np.ndarray, owns: np.ndarray, out: np.ndarray
) -> None:
    for channel in range(learners.shape[1]):
        for row in range(len(out)):
            energy, own, here = values[row, channel], owns[row], owns[row].channel == channel
            power, fourth, sent = (own.power, own.fourth, own.sent) if here else (0.0, 0.0, 0.0)
            place = row % len(learners), channel
            if math.isfinite(energy):
                observe(learners[place], energy, power, fourth, sent, gaps[place])
            gaps[place] = not math.isfinite(energy)
            estimate = collision_estimate(learners[place])
            out[row, channel, records.ESTIMATED_COLLISION_RATIO] = estimate


def of_all_nodes(each: list[Estimate]) -> Estimate:
    """The first node's estimate, with every node's doubts, and their collision ratios added up.

    The sum is too high as far as nodes that are hidden from one another hit the PU together.
    """
    doubts = {name: text for found in reversed(each) for name, text in found.doubts.items()}
    sums: dict[str, Any] = {}
    for name in ("collision_ratio", "recent_collision_ratio"):
        ratios = [ratio for found in each if (ratio := getattr(found, name)) is not None]
        sums[name] = min(sum(ratios), 1.0) if ratios else None
    if each[0].vetoes is not None:
        sums["vetoes"] = sum(found.vetoes or 0 for found in each)
    if VOIDING in doubts:
        sums["collision_ratio"] = None
    return dataclasses.replace(each[0], doubts=doubts, **sums)


class Audit:
    """The estimates of the nodes that run ``settings`` with this ``memory``.

    A policy that learns is always audited. Any other is if ``settings.audit`` asks for it, and if
    the statistic is the energy, which is all that the learner has a model of. With dcf a node
    hears none of its collisions, and gives no estimate.
    """

    def __init__(self, settings: NodeSettings, memory: Memory) -> None:
        self._settings, self._memory = settings, memory
        self._has_learner = hasattr(settings.policy, "learner")
        self._is_deaf = settings.scenario.contention == "dcf"
        wanted = settings.audit and settings.scenario.statistic == "energy" and not self._is_deaf
        self._looks_on, shape = wanted and not self._has_learner, memory.channels.shape
        self.gaps = np.ones(shape, bool)  # whether the next slot does not follow the last
        if self._looks_on:
            self._guess = np.zeros(1, LEARNER)[0]
            unknown_units = settings.receiver is None
            window = settings.window_samples
            start_learner(self._guess, settings.scenario, settings.assumed, window, unknown_units)
            self._onlookers = np.full(shape, self._guess)
            self.observe(Observation.blank(0, shape[1]), records.blank(0, shape[1]))  # compiles now

    def _learner(self, node: int, channel: int) -> Any:
        policy: Any = self._settings.policy
        if self._has_learner:
            return policy.learner(self._memory.policies[node, channel])
        return self._onlookers[node, channel]

    def observe(self, seen: Observation, out: np.ndarray) -> None:
        """Take in the rows that the step has left, and write the estimates so far into ``out``.

        Each slot has a row for each node.
        """
        if self._looks_on:
            _look_on(self._onlookers, self.gaps, *seen, out)

    def go_on_from(self, old: "Audit") -> None:
        """Keep what was learnt under an earlier design. The collisions are counted anew."""
        same_window = self._settings.window_samples == old._settings.window_samples
        same_noise = self._settings.scenario.noise_db == old._settings.scenario.noise_db
        onlookers_stay = self._looks_on and old._looks_on and same_window and same_noise
        if onlookers_stay:
            self._onlookers[:] = old._onlookers
        elif not self._has_learner:
            return
        leaks = self._memory.channels["leak"]["level"] - old._memory.channels["leak"]["level"]
        for place, more_leak in np.ndenumerate(leaks):
            learner = self._learner(*place)
            if onlookers_stay:
                carry_over(learner, old._guess, self._guess)
            learner["totals"] = learner["totals_when_idle"] = learner["recent"] = 0
            learner["survey"]["mistaken_floor"] = 0
            if more_leak and learner["heard"]:  # the learner counts the leak as noise
                floors = learner["floors"]
                floors["noise"] = max(floors["noise"] + more_leak, 1e-3 * floors["noise"])
                learner["energy"] += more_leak  # of the slots that hindsight has yet to revisit
                floors["sums"] = 0

    def _doubts(self, node: int, channels: list[int]) -> dict[str, str]:
        """With several channels, each names those that it is about, and tells of the first."""
        sharing = self._settings.scenario.max_collision, self._settings.scenario.nodes
        each = {channel: doubts_of(self._learner(node, channel), *sharing) for channel in channels}
        if self._settings.scenario.channels == 1:
            return each[0]
        found = {}
        for name in sorted(set().union(*each.values())):
            first, *others = (channel for channel in channels if name in each[channel])
            also = f" (also {', '.join(map(str, others))})" if others else ""
            found[name] = f"channel {first}{also}: {each[first][name]}"
        return found

    def estimate(self, channel: int | None = None) -> Estimate:
        """That of one channel; with None, of the one whose collision ratio is the highest."""
        nodes = range(len(self._memory.nodes))
        found = of_all_nodes([self._estimate(channel, node) for node in nodes])
        count = self._memory.nodes["contender"]["count"]
        counted = ((1 + count["peers"]) * count["too_many"]).max()
        weakest = weakest_peer(self._memory.carriers)
        doubts = found.doubts | doubts_of_peers(counted, self._settings.scenario.nodes, weakest)
        if self._is_deaf:
            found = dataclasses.replace(found, collision_ratio=None, recent_collision_ratio=None)
        vetoes = int(self._memory.nodes["vetoes"].sum()) if self._settings.scenario.shield else None
        return dataclasses.replace(found, doubts=doubts, vetoes=vetoes)

    def _estimate(self, channel: int | None, node: int) -> Estimate:
        if not (self._has_learner or self._looks_on):
            return Estimate()
        settings, usable = self._settings, self._settings.scenario.usable_channels
        asked = usable if channel is None else [channel]
        channel = max(asked, key=lambda c: collision_ratio_of(self._learner(node, c)) or 0.0)
        found = estimate_of(self._learner(node, channel), settings.scenario, settings.assumed)
        found = dataclasses.replace(found, doubts=self._doubts(node, asked))
        leak = float(self._memory.channels["leak"]["level"][node, channel])
        if found.noise_db is None or not (leak or settings.leak):
            return found
        # The learner counts the node's leak as noise; the user should not.
        unit = settings.assumed.noise / from_db(settings.scenario.noise_db)
        nominal = 1 - settings.leak / settings.assumed.noise
        noise = max(from_db(found.noise_db) - leak / unit, 1e-3)
        snr_db = None if found.snr_db is None else found.snr_db - to_db(nominal)
        return dataclasses.replace(found, noise_db=to_db(noise / nominal), snr_db=snr_db)
