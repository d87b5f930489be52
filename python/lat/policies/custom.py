"""Policies that users write themselves."""

import functools
import importlib.util
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import InputError
from ..scenario import Scenario


class Policy:
    """Subclass this, and write ``decide`` or ``choose``.

    Pass the class as ``policy``, and each run makes an instance of its own. Or pass an instance,
    such as one that you have trained.

    It sees what a real node sees and no more. gr-lat measures what it achieves, and holds the
    collision limit for it only with ``shield``.

    Args:
        scenario: the run's parameters, kept as ``self.scenario``. An instance that was made
            without any is given them when it first runs.
    """

    threshold: float = math.nan
    """Set this in ``decide`` to have it in traces and plots."""

    def __init__(self, scenario: Scenario | None = None) -> None:
        if scenario is not None:
            self.scenario = scenario

    def decide(self, energy: float, transmitting: bool) -> bool:
        """Whether the band is busy, given slot k. The answer governs slot k+d.

        With several channels, each has an object of its own.

        Args:
            energy: the slot's mean power, over the nominal noise or in the calibration's units.
            transmitting: whether the node sent in that slot.
        """
        raise NotImplementedError

    def choose(self, energies: Sequence[float], channel: int | None) -> int | None:
        """The channel to send on in slot k+d, given slot k; None to be silent.

        One object sees every channel. If there is ``decide`` too, that serves for one channel.

        Args:
            energies: each channel's mean power; NaN if it was not heard, or a peer sent on it.
            channel: the one that the node sent on in that slot, from 0; None if it was silent.
        """
        raise NotImplementedError


OwnPolicy = type[Policy] | Policy


def class_of(policy: OwnPolicy) -> type[Policy]:
    """Of a class or of an instance."""
    return policy if isinstance(policy, type) else type(policy)


def has_method(policy: OwnPolicy, name: str) -> bool:
    """Whether the user has written it."""
    return getattr(class_of(policy), name) is not getattr(Policy, name)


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


def load_policy(name: str) -> OwnPolicy:
    """The class or the instance that ``FILE.py:Name`` names."""
    file, _, attribute = name.rpartition(":")
    try:
        found = getattr(_run_file(Path(file).resolve(), Path(file).stat().st_mtime), attribute)
    except Exception as error:
        raise InputError(f"cannot load the policy {name}: {error}") from error
    return check_policy(found)


def check_policy(policy: Any) -> OwnPolicy:
    """``policy``, if it is a complete subclass of Policy or an instance of one."""
    is_ours = isinstance(policy, Policy) or (
        isinstance(policy, type) and issubclass(policy, Policy)
    )
    if not (is_ours and (has_method(policy, "decide") or has_method(policy, "choose"))):
        raise InputError(
            f"the policy {policy!r} must be a subclass of lat.Policy with decide() or choose(), "
            "or an instance of one"
        )
    return policy
