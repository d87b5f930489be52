"""A change of settings in words, for the Slot Scope. The values may not have been checked yet."""

from collections.abc import Mapping
from typing import Any


def flat(settings: dict[str, Any]) -> dict[str, Any]:
    """With what is different in the true world as settings of their own."""
    actual = settings.get("actual")
    own = {name: value for name, value in settings.items() if name != "actual"}
    if isinstance(actual, Mapping):
        own |= {f"true {name}": value for name, value in actual.items()}
    return own


def _shown(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def differences(old: dict[str, Any], new: dict[str, Any]) -> str:
    """The new values, as far as they read differently."""
    return ", ".join(
        f"{name} {_shown(value)}"
        for name, value in new.items()
        if _shown(old.get(name)) != _shown(value)
    )
