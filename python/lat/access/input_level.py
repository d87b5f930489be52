"""The level of a node's input: as assumed, as the user gives it, or found in the input.

With "auto" the node is silent while it surveys a channel for its lowest level. Its noise tracker
then follows slow drift, and a step starts a new survey. Otherwise a wrong floor gets a warning.
"""

import math
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..learning.lowest_level import lowest_level
from ..sensing.deafness import DEAF, DeafRule, longest_burst
from ..sensing.floor_watch import FloorRule
from ..sensing.slot import Levels
from ..support import checks
from ..support.units import from_db, to_db
from .settings import NodeSettings

AUTO = "auto"
AUTO_TRACK_DB = 20.0  # how far the noise tracker follows a floor that was found
SURVEYED, IS_DEAF, IS_OFF = range(3)  # what the step reports


def check_noise_dbfs(value: float | str | None) -> float | str | None:
    """None, "auto" or a level in dBFS."""
    if isinstance(value, str) and value.strip().lower() in ("", AUTO):
        return value.strip().lower() or None
    try:
        return None if value is None else checks.number("noise_dbfs", value, -200, 200)
    except InputError as error:
        raise InputError(f'{error}; it may also be "auto"') from error


class InputLevel:
    """Sets the unit of each of the memory's ``channels``, and acts on what the step reports."""

    def __init__(self, settings: NodeSettings, channels: np.ndarray) -> None:
        scenario, samples = settings.scenario, settings.window_samples
        self._settings, self._channels = settings, channels
        self._auto = settings.noise_dbfs == AUTO
        self.told: set[str] = set()  # the faults that have been warned of, on any channel
        self.surveys: dict[tuple[int, int], list[float]] = {}  # by node and channel
        self.found: set[tuple[int, int]] = set()  # those that have ended a survey
        self._survey_slots = int(np.clip(5 / scenario.departure, 128, 4096))
        lowest = 1.0 if self._auto else from_db(-scenario.noise_uncertainty_db - settings.track_db)
        lowest = 1.0 if settings.learns else lowest  # of the noise that the design allows for
        # The deaf level stays 2 dB or more under that.
        noise = settings.known_noise * min(2 * lowest, 1)
        self.deaf_rule = DeafRule.of(noise, samples, scenario.departure)
        # Taking a long burst for the floor would be dangerous, so "auto" waits longer for that.
        longest = longest_burst(scenario.departure, 50 if self._auto else 10)
        levels = Levels.of(settings.assumed)
        self.floor_rule = FloorRule(levels, float(samples), 1 - lowest, longest)
        self._own_noise = levels.noise - settings.leak  # the designed noise includes the leak
        given = settings.noise_dbfs
        channels["unit"] = from_db(given) / scenario.channels if isinstance(given, float) else 1
        channels["surveying"], channels["floor"]["spread"] = self._auto, 1
        if self._auto or settings.watches_floor:
            lowest_level(np.ones(32), 1.0)  # compiles now, not in a slot

    def report(self, node: int, channel: int, event: int, value: float, own_power: float) -> None:
        """Take a surveyed energy, or the ratio of a floor that is deaf or off."""
        memory = self._channels[node, channel]
        if event == SURVEYED:
            return self._survey((node, channel), value, own_power)
        if value == math.inf:  # high energy is a high floor only if it has no gaps, as a PU has
            relative = memory["floor"]["spread"] / self.floor_rule.samples
            value = lowest_level(memory["floor"]["recent"].copy(), relative)[0]
            if value <= 1 + math.sqrt(relative):
                return None
        if self._auto:
            memory["surveying"] = True
        else:
            self._warn(event, value, float(memory["unit"]))

    def _warn(self, event: int, ratio: float, unit: float) -> None:
        remedy, fault = self._settings.remedy, "high" if ratio > 1 else "low"
        if event == IS_DEAF:
            fault, ratio = "deaf", min(ratio, DEAF) * self.deaf_rule.noise / self._own_noise
        if fault in self.told:
            return
        self.told.add(fault)
        off = f"{abs(to_db(ratio)):.1f} dB {'over' if ratio > 1 else 'under'} the assumed floor"
        if fault == "deaf":
            level = to_db(ratio * unit * self._own_noise * self._settings.scenario.channels)
            warn(
                f"the detector's input reads {f'{level:.1f} dBFS' if ratio else 'only zeros'}, far "
                "under the designed noise. A PU could hide there, so the node stays silent while "
                f"that lasts, and for a while after. {remedy}"
            )
        elif fault == "high":
            warn(
                f"the detector's input has stayed {off}, so the band looks busy. If that is not "
                f"a PU: {remedy[0].lower()}{remedy[1:]}, or check rsi_db"
            )
        else:
            warn(
                f"the detector's input lies {off}, so a PU is missed and the collision limit may "
                f"not hold. A filter or a gain before the detector does that. {remedy}; or check "
                "rsi_db"
            )

    def _survey(self, place: tuple[int, int], energy: float, own_power: float) -> None:
        """The leak is part of the designed noise, but is there only while the node talks."""
        share = (self._own_noise + self._settings.leak * own_power) / self.floor_rule.levels.noise
        energies = self.surveys.setdefault(place, [])
        energies.append(energy / share)
        if len(energies) >= self._survey_slots:
            self._adopt(self._channels[place], np.array(energies), place in self.found)
            energies.clear()
            self.found.add(place)

    def _adopt(self, memory: Any, energies: np.ndarray, again: bool) -> None:
        white, designed = 1 / self.floor_rule.samples, self.floor_rule.levels.noise
        noise, relative, *_ = lowest_level(energies, white)
        moved_db = to_db(noise / (memory["unit"] * designed * memory["tracker"]["drift"]))
        if again and abs(moved_db) > 1:
            floor = "the noise floor" if self._channels.size == 1 else "a channel's noise floor"
            now = to_db(noise * self._own_noise / designed)
            warn(f"{floor} has moved by {moved_db:+.1f} dB, to {now:.1f} dBFS")
        if relative > 2 * white and not again and not self._settings.learns:
            warn(
                f"the noise varies {relative / white:.1f} times as much from slot to slot as "
                "white noise, which the thresholds assume; use a calibration, or adaptive"
            )
        memory["unit"], memory["surveying"], memory["tracker"]["drift"] = noise / designed, False, 1
        memory["deafness"] = memory["floor"] = 0
        memory["floor"]["spread"] = max(relative / white, 1.0)
