"""The scenario flags, which several commands share."""

import argparse
from collections.abc import Collection, Mapping
from typing import Any

from ..errors import InputError
from ..scenario import KEYS, Scenario, overlay, read_file
from ..support.real_units import REAL_KEYS


def add_scenario_flags(
    parser: argparse.ArgumentParser,
    without: Collection[str] = (),
    defaults: Mapping[str, Any] | None = None,
) -> None:
    """Add --scenario and a flag for each key. ``defaults`` only changes what --help says."""
    group = parser.add_argument_group("scenario")
    group.add_argument("--scenario", metavar="FILE.toml", help="these keys; flags override it")
    shown = Scenario().to_dict() | dict(defaults or {})
    left_out = {*without, *(name for name, key in REAL_KEYS.items() if key.replaces in without)}
    for name, meaning in KEYS.items():
        if name == "shield" and name not in without:
            group.add_argument("--shield", action="store_true", default=None, help=meaning)
        elif name not in left_out:
            default = "" if shown.get(name) is None else f" (default: {shown[name]})"
            group.add_argument(f"--{name.replace('_', '-')}", metavar="X", help=meaning + default)


def scenario_keys(args: argparse.Namespace) -> dict[str, Any]:
    """The keys that the user gave, in the file or as flags; ``Scenario().replace`` takes them."""
    flags = {name: getattr(args, name) for name in KEYS if getattr(args, name, None) is not None}
    return overlay(read_file(args.scenario) if args.scenario is not None else {}, flags)


def assignments(flag: str, words: Collection[str], example: str) -> dict[str, str]:
    """The values of a repeatable KEY=VALUE flag, by key with underscores."""
    values: dict[str, str] = {}
    for word in words:
        key, _, value = word.partition("=")
        name = key.strip().lstrip("-").replace("-", "_")
        if not value or name in values:
            raise InputError(
                f"{flag} {word} lacks a value or repeats a key; write {flag} {example}"
            )
        values[name] = value
    return values
