"""How a block and its parameters are described for make_grc.py."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

from gnuradio.lat.scenario import Scenario

SHOWN, MORE = {"hide": "none"}, {"tab": "More"}


@dataclass(frozen=True)
class Parameter:
    """``group`` is the argument that it is a field of, if it is not an argument itself.

    ``shared`` marks one that a Scenario block supplies, where the block names one, and ``listed``
    one that may be typed as a list without brackets.
    """

    label: str
    dtype: str
    default: Any
    meaning: str
    check: str = ""
    options: tuple[str, ...] = ()
    tab: str = ""
    hide: str = "part"
    group: str = ""
    shared: bool = False
    listed: bool = False

    def code(self, name: str) -> str:
        """The template of its value. GRC pastes in what was typed, commas and all."""
        return f"(${{{name}}})" if self.listed else f"${{{name}}}"


def of_scenario(name: str, label: str, **more: Any) -> Parameter:
    known = next(each for each in dataclasses.fields(Scenario) if each.name == name)
    ends = getattr(known.metadata["check"], "keywords", {})
    shape = {"dtype": "int" if known.type is int else "real", "default": known.default}
    shape |= {"shared": True, "meaning": known.metadata["meaning"]}
    if "high" in ends:
        low = "" if ends["low"] == -math.inf else f"{ends['low']:.10g} <= "
        shape["check"] = f"{low}{name} <= {ends['high']:.10g}"
    return Parameter(label=label, **shape | more)


def optional(name: str, label: str, meaning: str, check: str, **more: Any) -> Parameter:
    return Parameter(label, "raw", None, meaning, f"{name} is None or {check}", **more)


@dataclass(frozen=True)
class Block:
    """Ports are "name:type", with ? for optional and * for one for each channel.

    ``changes`` adjusts some of the parameters. An underscore in a stream port's name is a space in
    its label. The port cmd, and the parameters scenario and overrides, are added where they apply.
    """

    label: str
    parameters: str
    inputs: str = ""
    outputs: str = ""
    changes: dict[str, dict[str, Any]] = field(default_factory=dict)
