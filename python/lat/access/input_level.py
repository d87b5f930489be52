"""The unit of a node's input: the design's, the one that the user gives, or one that it finds.

With "auto" the node first takes the lowest level of a few silent slots for its unit. That only
brings the input near the design's scale; learning/floor_rule.py then finds the floor.
"""

import math

import numpy as np

from ..errors import InputError, warn
from ..learning.lowest_level import lowest_level
from ..sensing.deafness import DEAF, DeafRule
from ..support import checks
from ..support.units import from_db, to_db
from ..theory.channel_plan import in_passband
from .settings import AUTO, NodeSettings

UNKNOWN_UNIT, IS_DEAF = range(2)  # what the step reports
_UNIT_SLOTS = 128


def check_noise_dbfs(value: float | str | None) -> float | str | None:
    """None, "auto" or a level in dBFS."""
    if isinstance(value, str) and value.strip().lower() in ("", AUTO):
        return value.strip().lower() or None
    try:
        return None if value is None else checks.number("noise_dbfs", value, -200, 200)
    except InputError as error:
        raise InputError(f'{error}; it may also be "auto"') from error


class InputLevel:
    """Sets the unit of the memory's ``channels``, and acts on what the step reports."""

    def __init__(self, settings: NodeSettings, channels: np.ndarray) -> None:
        scenario, given = settings.scenario, settings.noise_dbfs
        self._settings, self._channels = settings, channels
        self.has_warned = False
        self.heard: list[list[float]] = [[] for _ in range(scenario.channels)]  # for the unit
        # The deaf level stays 2 dB or more under the lowest noise that the design allows for.
        lowest = from_db(-scenario.noise_uncertainty_db - settings.track_db)
        noise = settings.known_noise * (1 if settings.learns else min(2 * lowest, 1))
        self.deaf_rule = DeafRule.of(noise, settings.window_samples, scenario.departure)
        self._own_noise = settings.assumed.noise - settings.leak  # the design's includes the leak
        channels["unit"] = from_db(given) / scenario.channels if isinstance(given, float) else 1
        if settings.finds_floor:
            channels["unit"] = math.nan
            lowest_level(np.ones(32), 1.0)  # compiles now, not in a slot

    def report(self, node: int, channel: int, event: int, value: float) -> None:
        """Take an energy whose unit is unknown, or how low a deaf input reads."""
        if event == UNKNOWN_UNIT:
            self._find_unit(node, channel, value)
        elif self._settings.finds_floor:  # the unit was a PU's level, far over the noise
            self._channels["unit"][node] = math.nan
        elif not self.has_warned:
            self._warn_of_deafness(min(value, DEAF) * self.deaf_rule.noise)

    def _find_unit(self, node: int, channel: int, energy: float) -> None:
        """All channels share one, so that their floors can be compared."""
        if in_passband(channel, len(self.heard)):
            self.heard[channel].append(energy)
        if len(self.heard[channel]) > _UNIT_SLOTS:
            white, whole = 1 / self._settings.window_samples, self.heard
            levels = [lowest_level(np.array(x), white)[0] for x in whole if len(x) >= _UNIT_SLOTS]
            self._channels["unit"][node] = min(levels) / self._own_noise
            self._channels["deafness"][node], self.heard = 0, [[] for _ in whole]

    def _warn_of_deafness(self, energy: float) -> None:
        self.has_warned = True
        level = to_db(energy * self._channels["unit"][0].sum())
        warn(
            f"the detector's input reads {f'{level:.1f} dBFS' if energy else 'only zeros'}, far "
            "under the designed noise. A PU could hide there, so the node stays silent while "
            f"that lasts, and for a while after. {self._settings.remedy}"
        )
