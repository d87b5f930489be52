"""The level of a detector's input: as assumed, as the user gives it, or found in the input."""

import math
from collections.abc import Callable

import numpy as np

from .. import records
from ..errors import InputError, warn
from ..learning.lowest_level import lowest_level
from ..sensing.band_sensor import OWN_ANYWHERE
from ..sensing.deafness import DEAF, longest_burst
from ..sensing.floor_watch import FINE, FLOOR_WATCH, IS_DEAF, IS_HIGH, watch_floor
from ..sensing.sensor import COLUMNS, OWN_POWER, VALUE
from ..sensing.slot import Floors
from ..support import checks, registry
from ..support.units import from_db, to_db
from ..theory.receiver import Receiver
from .decider import Decider
from .settings import NodeSettings

AUTO = "auto"
_IN_INPUT_UNITS = [records.ENERGY, records.THRESHOLD, records.NOISE]
_FOLLOW_DB = 20.0
_MEND = 'Set noise_dbfs to the floor in dBFS, or to "auto"'

Decide = Callable[[np.ndarray, np.ndarray], None]
"""Fills in the records of measured slots."""


def check_noise_dbfs(value: float | str | None) -> float | str | None:
    """None, "auto" or a level in dBFS."""
    if isinstance(value, str) and value.strip().lower() in ("", AUTO):
        return value.strip().lower() or None
    try:
        return None if value is None else checks.number("noise_dbfs", value, -200, 200)
    except InputError as error:
        raise InputError(f'{error}; it may also be "auto"') from error


class InputLevel:
    """Brings each slot's energy to the design's units, and watches that the floor is there.

    With "auto" the node is silent while it surveys the input for its lowest level. Its noise
    tracker then follows slow drift, and a step starts a new survey. Otherwise a wrong floor gets
    a warning, and one that is far too low means silence, if ``check`` is set.

    With several channels each has one of these. They share ``told``, the faults that have been
    warned of. Their designed noise includes the node's leak, which a silent node does not hear.
    """

    def __init__(
        self, settings: NodeSettings, noise_dbfs: float | str | None, check: bool, told: set[int]
    ) -> None:
        scenario, self._asked = settings.scenario, noise_dbfs
        receiver = settings.receiver or Receiver.ideal(scenario)
        self._floors, self._auto = Floors.of(receiver), noise_dbfs == AUTO
        self._learns = settings.receiver is not None and registry.learns(scenario.policy)
        designed = settings.receiver is not None and settings.python_policy is None
        self._told, self._thermal = told, 1 - settings.leak / self._floors.noise
        if self._learns:
            # It finds any floor by itself, but for one that the assumed leak would drown.
            self._watching = check and not self._auto and settings.leak > 0
            self._reference = min(self._thermal, (1 - self._thermal) / DEAF)
        else:
            self._watching, self._reference = self._auto or (check and designed), self._thermal
        self.unit = (
            from_db(noise_dbfs) / scenario.channels if isinstance(noise_dbfs, float) else 1.0
        )
        self._survey: list[float] | None = [] if self._auto else None
        self._survey_slots = int(np.clip(5 / scenario.departure, 128, 4096))
        self._found, self._channels = False, scenario.channels
        self._watch = np.zeros(1, FLOOR_WATCH)
        allowed_db = 0 if self._auto else scenario.noise_uncertainty_db + settings.track_db
        self._watch["allowed"] = 1 - from_db(-allowed_db)
        self._watch["samples"], self._watch["reference"] = settings.window_samples, self._reference
        # Taking a long burst for the floor would be dangerous, so "auto" waits longer for that.
        self._watch["longest_burst"] = longest_burst(scenario.departure, 50 if self._auto else 10)
        self._restart_watch(1.0)
        if self._watching:  # compiles now, not in the first slot
            no_slots = np.zeros((0, COLUMNS)), np.zeros(0), records.blank(0)
            watch_floor(self._watch, self._floors, *no_slots)
            lowest_level(np.ones(32), 1.0)

    @staticmethod
    def track_db(noise_dbfs: float | str | None, asked: float) -> float:
        """How far the noise tracker must follow."""
        return _FOLLOW_DB if noise_dbfs == AUTO else asked

    def _restart_watch(self, spread: float) -> None:
        self._watch["spread"] = spread
        for name in ("slots", "hold", "cusum", "low", "high"):
            self._watch[name] = 0

    def take_over(self, old: "InputLevel") -> None:
        """Keep a floor that was found, and any silence that a wrong one has caused."""
        if old._asked == self._asked:
            self.unit, self._survey, self._found = old.unit, old._survey, old._found
            self._told = old._told
            for name in ("spread", "hold"):
                self._watch[name] = old._watch[name]

    def run(self, decider: Decider, decide: Decide, measured: np.ndarray, out: np.ndarray) -> None:
        """Have ``decide`` fill in the records, which then show the input's own units."""
        while len(measured):
            if self._survey is not None:
                count = min(self._survey_slots - len(self._survey), len(measured))
                self._listen(decider, decide, measured[:count], out[:count])
            else:
                # With "auto" the policy runs only to the next 16th slot ahead of the watch.
                count = min(16 - decider.next_slot % 16, len(out)) if self._auto else len(out)
                self._decide(decide, measured[:count], out[:count])
            measured, out = measured[count:], out[count:]

    def _decide(self, decide: Decide, measured: np.ndarray, out: np.ndarray) -> None:
        measured[:, VALUE] /= self.unit
        heard, done = measured[:, VALUE].copy(), 0
        decide(measured, out)
        while self._watching and done < len(out):
            rest = measured[done:], heard[done:], out[done:]
            count, found = watch_floor(self._watch, self._floors, *rest)
            done += count
            if found != FINE and self._is_real(found):
                if self._auto:
                    self._survey = []
                    out[done - 1 :, records.BUSY], out[done - 1 :, records.GRANT] = 1, 0
                    break
                self._tell(found)
        if self.unit != 1:
            out[:, _IN_INPUT_UNITS] *= self.unit

    def _is_real(self, found: int) -> bool:
        """High energy is a high floor only if it has no gaps: a busy PU leaves some."""
        if self._learns:
            return found == IS_DEAF
        if found != IS_HIGH:
            return True
        watch = self._watch[0]
        relative = watch["spread"] / watch["samples"]
        watch["ratio"] = lowest_level(watch["recent"].copy(), relative)[0]
        return bool(watch["ratio"] > 1 + math.sqrt(relative))

    def _tell(self, found: int) -> None:
        if found in self._told:
            return
        self._told.add(found)
        ratio = max(float(self._watch["ratio"][0]), 1e-30)
        if found == IS_DEAF:
            ratio *= self._reference / self._thermal
        off = f"{abs(to_db(ratio)):.1f} dB {'over' if ratio > 1 else 'under'} the assumed floor"
        if found == IS_DEAF:
            level = to_db(ratio * self.unit * self._floors.noise * self._thermal * self._channels)
            reads = f"{level:.1f} dBFS, which is {off}" if level > -250 else "only zeros"
            warn(
                f"the detector's input reads {reads}. A PU could hide there, so the node stays "
                f"silent while that lasts, and for a while after. {_MEND}"
            )
        elif found == IS_HIGH:
            warn(
                f"the detector's input has stayed {off}, so the band looks busy. If that is not "
                f"a PU: {_MEND[0].lower()}{_MEND[1:]}, or check rsi_db"
            )
        else:
            warn(
                f"the detector's input lies {off}, so a PU is missed and the collision limit may "
                f"not hold. A filter or a gain before the detector does that. {_MEND}; or check "
                "rsi_db"
            )

    def _listen(
        self, decider: Decider, decide: Decide, measured: np.ndarray, out: np.ndarray
    ) -> None:
        """Survey these slots. To the policy they are slots that were not heard, and so busy."""
        assert self._survey is not None
        energies = measured[:, VALUE].copy()
        levels = energies / self._share_of_noise(measured)
        usable = (measured[:, OWN_POWER] == 0) & (levels > 0) & np.isfinite(levels)
        self._survey += levels[usable].tolist()
        measured[:, VALUE] = np.nan
        decide(measured, out)
        out[:, records.ENERGY], out[:, records.NOISE] = energies, np.nan
        if len(self._survey) == self._survey_slots:
            self._adopt(decider, np.array(self._survey))

    def _share_of_noise(self, measured: np.ndarray) -> np.ndarray | float:
        """How much of the designed noise these slots hold: the leak is there only while talking."""
        if self._channels == 1:
            return 1.0
        return self._thermal + (1 - self._thermal) * measured[:, OWN_ANYWHERE]

    def _adopt(self, decider: Decider, energies: np.ndarray) -> None:
        textbook = 1 / float(self._watch["samples"][0])
        noise, relative, *_ = lowest_level(energies, textbook)
        moved_db = to_db(noise / (self.unit * self._floors.noise * decider.drift))
        if self._found and abs(moved_db) > 1:
            floor = "the noise floor" if self._channels == 1 else "a channel's noise floor"
            now = to_db(noise * self._thermal)
            warn(f"{floor} has moved by {moved_db:+.1f} dB, to {now:.1f} dBFS")
        if relative > 2 * textbook and self._watching and not self._found:
            warn(
                f"the noise varies {relative / textbook:.1f} times as much from slot to slot as "
                "white noise, which the thresholds assume; use a calibration, or adaptive"
            )
        self.unit, self._survey, self._found = noise / self._floors.noise, None, True
        decider.tracker["drift"] = 1
        self._restart_watch(max(relative / textbook, 1.0))
