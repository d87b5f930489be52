"""The decision rules, one file each. registry.py lists them; docs/extending.md adds one."""

from ._threshold_pair import ThresholdPair

__all__ = ["ThresholdPair"]
