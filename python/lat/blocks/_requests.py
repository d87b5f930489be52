"""Changes of a block's settings that nobody waits for: from a slider, or by a message."""

import threading
from collections.abc import Mapping
from typing import Any

import pmt
from gnuradio import gr

from ..errors import InputError, warn
from ..planning.live_settings import LiveSettings, ScenarioLike
from ..scenario import UNNAMED_POLICY
from ..support import registry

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


def _in_words(settings: dict[str, Any]) -> dict[str, str]:
    """Each value as it is shown. What differs in the true world counts as settings of its own."""
    own = {name: value for name, value in settings.items() if name != "actual"}
    if isinstance(actual := settings.get("actual"), Mapping):  # it may not have been checked yet
        own |= {f"true {name}": value for name, value in actual.items()}
    return {name: f"{x:.4g}" if isinstance(x, float) else str(x) for name, x in own.items()}


def _differences(old: dict[str, Any], new: dict[str, Any]) -> str:
    """The new values, as far as they read differently."""
    before = _in_words(old)
    changed = (item for item in _in_words(new).items() if item[1] != before.get(item[0], "None"))
    return ", ".join(f"{name} {shown}" for name, shown in changed)


class TakesRequests(LiveSettings, gr.basic_block):
    """A block that redesigns in the background, and tells the Slot Scope what has changed."""

    def __init__(self) -> None:
        """For a block that GNU Radio has made already."""
        LiveSettings.__init__(self)
        self._last_change = 0, ""  # how many have taken effect, and the last one in words
        self._requested: dict[str, Any] = {}
        self._in_hand: dict[str, Any] = {}  # those that the background thread is taking up
        self._requesting, self._serving = threading.Lock(), False
        if self._LIVE:
            self.message_port_register_in(_CMD)
            self.set_msg_handler(_CMD, self._take_command)

    def _put_in_force(self, settings: dict[str, Any]) -> None:
        self._last_change = self._last_change[0] + 1, _differences(self._in_force, settings)
        super()._put_in_force(settings)

    def _being_prepared(self) -> str:
        """The changes that were asked for and are not yet in force, in words."""
        return _differences(self._in_force, self._all_settings() | self._in_hand | self._requested)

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
