"""Settings that change while a block runs: at once, in the background, or by a message."""

import os
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from ..errors import InputError, suggest, warn
from ..planning.designing import resolve
from ..scenario import KEYS, UNNAMED_POLICY, Scenario, as_scenario, overlay, read_file
from ..support import registry
from ..support.files import PathLike
from ._change_notes import differences, flat

ScenarioLike = Scenario | PathLike | None
Change = Callable[[], None]

_CMD = pmt.intern("cmd")


def _settings_in(message: Any) -> dict[str, Any]:
    """From a dictionary, a pair of name and value, or a PDU's metadata."""
    if pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message)):
        message = pmt.car(message)
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        return {pmt.to_python(pmt.car(message)): pmt.to_python(pmt.cdr(message))}
    settings = pmt.to_python(message)
    if not isinstance(settings, dict) or not all(isinstance(name, str) for name in settings):
        raise InputError("it must be a dictionary of settings, or a pair of name and value")
    return settings


class LiveSettings(gr.basic_block):
    """A block with a scenario. ``_LIVE`` names what can change, and ``_prepare`` takes it up."""

    _LIVE: tuple[str, ...] = ()

    def _start_settings(self) -> None:
        self._options: dict[str, Any] = {}
        self._has_worked = False
        self._changes, self._updating = deque[tuple[Change, dict[str, Any]]](), threading.Lock()
        self._in_force: dict[str, Any] = {}  # self.scenario runs ahead of these during a redesign
        self._last_change = 0, ""  # how many have taken effect, and the last one in words
        self._requested: dict[str, Any] = {}
        self._in_hand: dict[str, Any] = {}  # those that the background thread is taking up
        self._requesting, self._serving = threading.Lock(), False
        if self._LIVE:
            self.message_port_register_in(_CMD)
            self.set_msg_handler(_CMD, self._take_command)

    def _configure(
        self, scenario: ScenarioLike, parameters: dict[str, Any], **options: Any
    ) -> None:
        """Take the scenario, and the block's own live ``options``.

        What was given is kept, so that an update starts from the same words as the constructor.
        """
        if isinstance(scenario, str | os.PathLike):
            parameters, scenario = overlay(read_file(scenario), parameters), None
        if "policy" in self._LIVE:
            self.scenario, self._policy = resolve(scenario, parameters)
        else:
            self.scenario, self._policy = as_scenario(scenario, parameters), None
        self.scenario = self._adjusted(self.scenario, options)
        own = {"policy": self._policy} if self._policy else {}  # which is not loaded again
        self._given, self._options = (scenario, parameters | own), options
        self._in_force = self._in_force or self._all_settings()

    def _adjusted(self, scenario: Scenario, options: dict[str, Any]) -> Scenario:
        """The scenario that this kind of block runs, given the user's."""
        return scenario

    def _all_settings(self) -> dict[str, Any]:
        return flat(vars(self.scenario) | self._options)

    def _being_prepared(self) -> str:
        """The changes that were asked for and are not yet in force, in words."""
        asked = flat(self._in_hand | self._requested)
        return differences(self._in_force, self._all_settings() | asked)

    def _live_part(self, scenario: ScenarioLike) -> dict[str, Any]:
        if scenario is None:
            return {}
        whole = as_scenario(scenario, {})
        for name in ("slot_samples", "channels"):
            if getattr(whole, name) != getattr(self.scenario, name):
                return {name: getattr(whole, name)}  # which is refused
        return {name: value for name, value in vars(whole).items() if name in self._LIVE}

    def update(self, scenario: ScenarioLike = None, **changes: Any) -> None:
        """Change settings while running. They take effect together, at the next slot boundary.

        Any redesign happens in the caller's thread; a bad value raises there and changes nothing.

        Args:
            scenario: a Scenario or its file, of which the block takes all that it can change.
            changes: settings by name, on top of that.
        """
        changes = self._live_part(scenario) | changes
        for name in changes:
            if name not in self._LIVE:
                way_out = "make a new block" if name in KEYS else suggest(name, self._LIVE)
                raise InputError(
                    f"{type(self).__name__} cannot change {name} as it runs; {way_out}"
                )
        with self._updating:
            before, design = (self.scenario, self._policy, self._options), vars(self).get("design")
            options = {name: changes.pop(name, value) for name, value in self._options.items()}
            base, parameters = self._given
            if changes.get("policy") == self.scenario.policy:
                del changes["policy"]
            try:
                self._configure(base, overlay(parameters, changes), **options)
                if before != (self.scenario, self._policy, self._options):
                    self._changes.append((self._prepare(), self._all_settings()))
            except BaseException:
                self.scenario, self._policy, self._options = before
                self._given = base, parameters
                if design:
                    self.design = design
                raise

    def request(self, scenario: ScenarioLike = None, **changes: Any) -> None:
        """As ``update``, for sliders: it returns at once, and never raises.

        The redesign runs in the background, for the latest value of each setting alone. A bad
        value gives a warning, and the old one stays.
        """
        try:
            changes = self._live_part(scenario) | changes
        except InputError as error:
            warn(f"{self.alias()} keeps its scenario: {error}")
        with self._requesting:
            self._requested |= changes
            idle, self._serving = not self._serving, True
        if idle:
            threading.Thread(target=self._serve_requests, name=f"{self.alias()} redesign").start()

    def _serve_requests(self) -> None:
        while True:
            with self._requesting:
                self._in_hand = changes = self._requested
                self._requested = {}
                self._serving = bool(changes)
            if not changes:
                return
            try:
                self.update(**changes)
            except Exception:  # the good values must not be lost with a bad one
                for name, value in changes.items():
                    self._try_update(name, value)

    def _still_requested(self, name: str) -> Any:
        """The value that ``request`` was given and has yet to take up; else None."""
        waiting = self._requested.get(name)  # first, since a value moves on from there
        return self._in_hand.get(name) if waiting is None else waiting

    def _try_update(self, name: str, value: Any) -> None:
        try:
            self.update(**{name: value})
        except Exception as error:
            warn(f"{self.alias()} keeps its {name}: {error}")

    def _take_command(self, message: Any) -> None:
        try:
            settings = _settings_in(message)
            # A message may come from the network, so it names no file to run or read.
            policy = str(settings.get("policy", "exact")).strip().lower()
            if "scenario" in settings or policy not in (*registry.POLICIES, UNNAMED_POLICY):
                if settings.get("mute") is True:
                    self.request(mute=True)
                raise InputError("it can name only a built-in policy, and no file")
            self.request(**settings)
        except Exception as error:
            warn(f"{self.alias()} ignores a message on cmd: {error}")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("set_") and name[4:] in self._LIVE:
            return lambda value: self.update(**{name[4:]: value})
        return super().__getattr__(name)

    def _prepare(self) -> Change:
        """Do the slow part of taking up the present settings, and return the quick part."""
        raise NotImplementedError

    def _room(self, offset: int, count: int) -> int:
        """Apply waiting changes if a slot starts here; else cut ``count`` at the next that does."""
        offset, self._has_worked = offset * self._has_worked, True  # a run starts with a slot
        if self._changes and offset:
            return min(count, self.scenario.slot_length - offset)
        while self._changes and not offset:
            change, settings = self._changes.popleft()
            change()
            self._last_change = self._last_change[0] + 1, differences(self._in_force, settings)
            self._in_force = settings
        return count
