"""Settings that change while a node or a block runs, at its next slot boundary."""

import os
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from ..errors import InputError, suggest
from ..scenario import KEYS, Scenario, as_scenario, overlay, read_file
from ..support.files import PathLike
from .designing import resolve

ScenarioLike = Scenario | PathLike | None
Change = Callable[[], None]


class LiveSettings:
    """What runs a scenario. ``_LIVE`` names what can change, and ``_prepare`` takes that up."""

    _LIVE: tuple[str, ...] = ()

    def __init__(self) -> None:
        self._options: dict[str, Any] = {}
        self._has_worked = False
        self._changes, self._updating = deque[tuple[Change, dict[str, Any]]](), threading.Lock()
        self._in_force: dict[str, Any] = {}  # self.scenario runs ahead of these during a redesign

    def _configure(
        self, scenario: ScenarioLike, parameters: dict[str, Any], **options: Any
    ) -> None:
        """Take the scenario, and the live ``options`` that are no part of one.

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

    def _amend(self, **changes: Any) -> None:
        """Go on as if these parameters had been given too."""
        base, given = self._given
        self._configure(base, overlay(given, changes), **self._options)

    def _adjusted(self, scenario: Scenario, options: dict[str, Any]) -> Scenario:
        """The scenario that is run, given the user's."""
        return scenario

    def _all_settings(self) -> dict[str, Any]:
        return vars(self.scenario) | self._options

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
            given = self._given
            self._options = {name: changes.pop(name, x) for name, x in self._options.items()}
            if changes.get("policy") == self.scenario.policy:
                del changes["policy"]
            try:
                self._amend(**changes)
                if before != (self.scenario, self._policy, self._options):
                    self._changes.append((self._prepare(), self._all_settings()))
            except BaseException:
                (self.scenario, self._policy, self._options), self._given = before, given
                if design:
                    self.design = design
                raise

    def _prepare(self) -> Change:
        """Do the slow part of taking up the present settings, and return the quick part."""
        raise NotImplementedError

    def _still_requested(self, name: str) -> Any:
        """A value that was asked for without waiting, and is yet to be taken up; else None."""

    def _put_in_force(self, settings: dict[str, Any]) -> None:
        self._in_force = settings

    def _room(self, offset: int, count: int) -> int:
        """Apply waiting changes if a slot starts here; else cut ``count`` at the next that does."""
        offset, self._has_worked = offset * self._has_worked, True  # a run starts with a slot
        if self._changes and offset:
            return min(count, self.scenario.slot_length - offset)
        while self._changes and not offset:
            change, settings = self._changes.popleft()
            change()
            self._put_in_force(settings)
        return count
