"""Policies that users write themselves."""

import abc
import functools
import importlib.util
import math
import sys
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..errors import InputError, RunError
from ..scenario import Scenario
from ..sensing.slot import Slot
from ..support.jit import Callback, jit
from .interface import Decision, decision


class Policy(abc.ABC):
    """Subclass this, and pass the class as ``policy``. Each run makes an instance of its own.

    It sees what a real node sees and no more. gr-lat does not hold the collision limit for it:
    it measures what the policy achieves.

    Args:
        scenario: the run's parameters, kept as ``self.scenario``.
    """

    threshold: float = math.nan
    """Set this in ``decide`` to have it in traces and plots."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abc.abstractmethod
    def decide(self, energy: float, transmitting: bool) -> bool:
        """Whether the band is busy, given slot k. The answer governs slot k+d.

        Args:
            energy: the slot's mean power, over the nominal noise or in the calibration's units.
            transmitting: whether the node sent in that slot.
        """


_NUMBER, _THRESHOLD = range(2)  # the state of one instance, as a kernel sees it


class InPython(NamedTuple):
    """A user's policy as the kernels see it. ``start_policies`` makes one that can run."""

    ask: Callback = Callback(lambda *_: True)

    def new_state(self) -> np.ndarray:
        """The user's object keeps the rest."""
        return np.zeros(2)

    @jit(inline=True)
    def decide(self, state: np.ndarray, slot: Slot) -> Decision:
        """Ask the instance that this state belongs to."""
        busy = self.ask.call(int(state[_NUMBER]), slot.energy, slot.sent > 0)
        return decision(1.0 - busy, state[_THRESHOLD])


@functools.cache
def _run_file(path: Path, _changed: float) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"lat_policy_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise ImportError("it is not a .py file")
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def policy_file(name: str) -> str | None:
    """The FILE.py of a policy named ``FILE.py:Class``; None for a built-in one."""
    return name.rpartition(":")[0] or None


def files_behind(scenario: Scenario) -> list[str | None]:
    """The policy's code and the traffic log that a scenario names; no output may replace one."""
    return [policy_file(scenario.policy), scenario.pu_trace]


def load_policy(name: str) -> type[Policy]:
    """The class that ``FILE.py:Class`` names."""
    file, _, attribute = name.rpartition(":")
    try:
        found = getattr(_run_file(Path(file).resolve(), Path(file).stat().st_mtime), attribute)
    except Exception as error:
        raise InputError(f"cannot load the policy {name}: {error}") from error
    return check_policy(found)


def check_policy(policy: object) -> type[Policy]:
    """``policy``, if it is a complete subclass of Policy."""
    if not (isinstance(policy, type) and issubclass(policy, Policy)) or policy.__abstractmethods__:
        raise InputError(f"the policy {policy!r} must be a subclass of lat.Policy with decide()")
    return policy


def start_policies(policy: type[Policy], scenario: Scenario, states: np.ndarray) -> InPython:
    """Make a new instance of a user's policy for each row of ``states``."""
    try:
        instances = [policy(scenario) for _ in states]
    except Exception as error:
        raise InputError(
            f"cannot start the policy: {policy.__name__}(scenario) gave {error!r}"
        ) from error
    states[:, _NUMBER] = np.arange(len(states))
    return InPython(Callback(functools.partial(_ask, instances, states)))


def _ask(
    instances: list[Policy], states: np.ndarray, number: int, energy: float, transmitting: bool
) -> bool:
    policy = instances[number]
    try:
        busy = policy.decide(energy, transmitting)
    except Exception as error:
        raise RunError(f"the policy {type(policy).__name__} failed: {error!r}") from error
    if not isinstance(busy, bool | np.bool_):
        raise RunError(f"{type(policy).__name__}.decide gave {busy!r}; return True or False")
    states[number, _THRESHOLD] = policy.threshold
    return busy
