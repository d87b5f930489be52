"""The world of the engine slots as a Gymnasium environment."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ..access.own_policy import NO_AGENT
from ..errors import InputError, RunError, warn
from ..install import remedies
from ..planning.designing import resolve
from ..planning.node_settings import node_settings
from ..planning.world import World
from ..policies.adaptive import DECIDES, LOOKS_ON, SHIELDS
from ..policies.custom import Policy
from ..recordings.reader import Samples
from ..scenario import MAX_SLOTS, Scenario, as_scenario
from ..sensing.calibration import Calibration, as_calibration
from ..simulation.metrics import Measurement
from ..simulation.slot_stepper import SlotStepper
from ..support import checks
from ..support.files import PathLike
from ..support.jit import Callback

try:
    import gymnasium
except ImportError as error:
    raise RunError(
        f"an Environment needs Gymnasium: {remedies.pip_install(['gymnasium'])}"
    ) from error

_LOUDEST = 1e20  # an energy that no scenario reaches


class _TheCaller(Policy):
    """Stands in a design for the agent, whose choices come through ``step``."""

    def choose(self, energies: Sequence[float], channel: int | None) -> None:
        """Never called."""


class Environment(gymnasium.Env):
    """One node whose every choice is yours, in the world that ``simulate`` has with the same seed.

    An action is 0 for silence, or c + 1 for channel c. It governs slot k+d, where k is the slot
    that was last observed. An observation has K energies, with the nominal noise at 1, and then K
    values that are 1 where the node sent. With several nodes K more are 1 where it recognised a
    peer; the other nodes run ``adaptive``, and this one too waits for its turn.

    The reward is the node's clean airtime in the next slot, less ``collision_weight`` times the
    share of it in which it hit the PU. ``info`` has the truth so far, which no real node knows:
    ``collision_ratio`` and ``clean_airtime``, as ``simulate`` gives them; and ``vetoes``.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        slots: the steps in an episode.
        collision_weight: what a collision costs, in slots of clean airtime.
        actual, calibration, pu_recording: as for ``simulate``.
        render_mode: None, as it draws nothing.
        parameters: any of Scenario's but the policy, on top of ``scenario``.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": []}  # type: ignore[misc]

    def __init__(
        self,
        scenario: Scenario | PathLike | None = None,
        *,
        slots: int = 10_000,
        collision_weight: float = 1.0,
        actual: Mapping[str, Any] | None = None,
        calibration: Calibration | PathLike | None = None,
        pu_recording: Samples | None = None,
        render_mode: str | None = None,
        **parameters: Any,
    ) -> None:
        if render_mode is not None:
            warn(f"render_mode = {render_mode} has no effect: an Environment draws nothing")
        if "policy" in parameters:
            raise InputError("in an Environment you are the policy; leave it out, or set shield")
        base = as_scenario(scenario, parameters)
        if base.statistic != "energy":
            raise InputError(f"the statistic {base.statistic} needs samples, and here are none")
        self._slots = checks.whole("slots", slots, 1, MAX_SLOTS)
        self._weight = checks.number("collision_weight", collision_weight, 0, 1e9)
        self._shielded, shield = base.shield, {"shield": base.shield or base.nodes > 1}
        self.scenario, caller = resolve(scenario, parameters | shield | {"policy": _TheCaller})
        self._world = World(
            self.scenario, actual, 0, None, pu_recording, as_calibration(calibration)
        )
        self._settings = node_settings(self._world.design(caller))
        channels, flags = base.channels, 1 + (self._world.actual.nodes > 1)
        highest = np.repeat(np.float32([_LOUDEST, *[1] * flags]), channels)
        self.observation_space = gymnasium.spaces.Box(np.zeros_like(highest), highest)
        self.action_space = gymnasium.spaces.Discrete(channels + 1)
        self._actions, self._proposal, self._steps_left = range(channels + 1), -1, 0
        self._stepper: SlotStepper | None = None

    def _propose(self, node: int, _sent_on: int) -> int:
        return NO_AGENT if node else self._proposal

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode. Without a ``seed``, its world follows from the last one given."""
        super().reset(seed=seed)
        world, agent = self._world, Callback(self._propose)
        world.seed = int(self.np_random.integers(2**53)) if seed is None else checks.seed(seed)
        loop = world.slot_loop(self._settings, agent)
        if world.actual.nodes > 1:
            roles = loop.access.memory.supervisors["role"]
            roles[0], roles[1:] = SHIELDS if self._shielded else LOOKS_ON, DECIDES
        self._stepper, self._steps_left = (
            SlotStepper(loop, world.tally(self._settings)),
            self._slots,
        )
        observation, *_, info = self._advance(self._stepper)
        return observation, info

    def step(self, action: int) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """The observation, the reward, False, whether the episode is over, and the ``info``."""
        if self._stepper is None or self._steps_left <= 0:
            raise InputError("no episode is running; call reset")
        try:
            self._proposal = self._actions.index(int(action) if action == int(action) else -1) - 1
        except (TypeError, ValueError):
            raise InputError(
                f"the action {action!r} is not from 0 to {self._actions[-1]}"
            ) from None
        self._steps_left -= 1
        return self._advance(self._stepper)

    def _advance(
        self, stepper: SlotStepper
    ) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        clean, collided, ratio, airtime, vetoes = stepper.advance()
        info = {"collision_ratio": ratio, "clean_airtime": airtime, "vetoes": int(vetoes)}
        reward = clean - self._weight * collided
        return stepper.observation.copy(), reward, False, not self._steps_left, info

    def measurement(self) -> Measurement:
        """All the measured figures of ``simulate``, with their intervals, for the steps so far."""
        if self._stepper is None:
            raise InputError("no episode has begun; call reset")
        return self._stepper.measurement()
