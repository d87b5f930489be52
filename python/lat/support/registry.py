"""The policies, slot statistics and traffic laws that can be named in a scenario.

Only names are kept here, so that a scenario is checked without loading any of them. A statistic or
a traffic law is listed by putting its file in its folder; a policy also needs its line below.
"""

import importlib
from pathlib import Path
from types import ModuleType

POLICIES = {
    "paper": "the published thresholds",
    "exact": "thresholds with equal miss probabilities, solved on the exact model",
    "optimal": "the pair of thresholds with the least waste",
    "belief": "a Bayesian filter on the PU's state",
    "lbt": "fixed-frame listen-before-talk",
    "half_duplex": "the Bayesian filter on a radio that cannot sense while it sends",
    "adaptive": "learns the noise and the PU as it runs, and counts its own collisions",
}
"""What each policy is. Its code is ``policies/NAME.py``, or the folder of that name."""


def _files_in(package: str) -> tuple[str, ...]:
    folder = Path(__file__).parents[1].joinpath(*package.split("."))
    return tuple(sorted(path.stem for path in folder.glob("[a-z]*.py")))


_STATISTICS, _LAWS = "sensing.statistics", "simulation.traffic.laws"
STATISTICS, TRAFFIC_LAWS = _files_in(_STATISTICS), _files_in(_LAWS)


def policy(name: str) -> ModuleType:
    """The module of a built-in policy."""
    return importlib.import_module(f"..policies.{name}", __package__)


def learns(name: str) -> bool:
    """Whether a policy learns its world, so that the scenario is only its first guess."""
    return name in POLICIES and getattr(policy(name), "LEARNS", False)


def statistic(name: str) -> type:
    """The class of a slot statistic: ``PeakPower`` in ``peak_power.py``."""
    module = importlib.import_module(f"..{_STATISTICS}.{name}", __package__)
    return getattr(module, name.title().replace("_", ""))


def traffic_law(name: str) -> ModuleType:
    """The module of a traffic law."""
    return importlib.import_module(f"..{_LAWS}.{name}", __package__)
