"""The self-audit: what the supervisors' learners make of each channel."""

import dataclasses
from typing import Any

from ..learning.audit import Estimate, collision_ratio_of, estimate_of
from ..support.units import from_db, to_db
from .doubts import VOIDING, doubt_of_count, doubts_of
from .settings import NodeSettings
from .step import Memory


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
    if VOIDING & doubts.keys():
        sums["collision_ratio"] = sums["recent_collision_ratio"] = None
    return dataclasses.replace(each[0], doubts=doubts, **sums)


class Audit:
    """The estimates of the nodes that run ``settings`` with this ``memory``.

    With dcf a node hears none of its collisions, and gives no estimate of them.
    """

    def __init__(self, settings: NodeSettings, memory: Memory) -> None:
        self._settings, self._memory = settings, memory
        self._is_deaf = settings.scenario.contention == "dcf"

    def _learner(self, node: int, channel: int) -> Any:
        return self._memory.supervisors[node, channel, 0]["learner"]

    def estimate(self, channel: int | None = None) -> Estimate:
        """That of one channel; with None, of the one whose collision ratio is the highest."""
        nodes = range(len(self._memory.nodes))
        found = of_all_nodes([self._estimate(channel, node) for node in nodes])
        count = self._memory.nodes["contender"]["count"]
        counted = ((1 + count["peers"]) * count["too_many"]).max()
        doubts = found.doubts | doubt_of_count(counted, self._settings.scenario.nodes)
        if self._is_deaf:
            found = dataclasses.replace(found, collision_ratio=None, recent_collision_ratio=None)
        is_shielded = self._settings.scenario.is_shielded
        vetoes = int(self._memory.nodes["vetoes"].sum()) if is_shielded else None
        return dataclasses.replace(found, doubts=doubts, vetoes=vetoes)

    def _estimate(self, channel: int | None, node: int) -> Estimate:
        if not self._settings.audit:
            return Estimate()
        settings, usable = self._settings, self._settings.scenario.usable_channels
        asked = usable if channel is None else [channel]
        channel = max(asked, key=lambda c: collision_ratio_of(self._learner(node, c)) or 0.0)
        found = estimate_of(self._learner(node, channel), settings.scenario, settings.assumed)
        states = self._memory.supervisors[node, :, 0]
        found = dataclasses.replace(found, doubts=doubts_of(states, asked))
        leak = float(self._memory.channels["leak"]["level"][node, channel])
        if found.noise_db is None or not (leak or settings.leak):
            return found
        # The learner counts the node's leak as noise; the user should not.
        unit = settings.assumed.noise / from_db(settings.scenario.noise_db)
        nominal = 1 - settings.leak / settings.assumed.noise
        noise = max(from_db(found.noise_db) - leak / unit, 1e-3)
        snr_db = None if found.snr_db is None else found.snr_db - to_db(nominal)
        return dataclasses.replace(found, noise_db=to_db(noise / nominal), snr_db=snr_db)
