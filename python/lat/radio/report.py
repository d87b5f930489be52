"""The file of ``calibrate --report``: what a bug report needs, and nothing private."""

import importlib.metadata
import os
import platform
import re
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from gnuradio import gr

from .. import __version__
from ..drivers.device_names import device_keys
from ..drivers.devices import Radio
from ..drivers.tuning import Tuning
from ..sensing.calibration import Calibration
from ..support.files import PathLike, atomic_output, to_json
from .air_calibration import Attempt

FORMAT, VERSION = "gr-lat radio report", 1
_KIND = ("type", "driver")  # the device arguments that name a kind of radio, and not one radio
_MODEL_INFO = re.compile(
    r"version|^(mboard|rx|tx)_id$|subdev_name|fpga_size|expansion", re.IGNORECASE
)
_PRIVATE = re.compile(
    r"(?<![\w/])(?:~|\.{0,2})/[^\s'\",;]+"  # a path
    r"|\b\d{1,3}(?:\.\d{1,3}){3}\b"  # an IP address
    r"|(?i:serial\w*\W{1,3})\w+"
)
_REMOVED = "[removed]"


@dataclass
class RadioReport:
    """What is known so far of one calibration on a device."""

    tuning: Tuning
    radio: Radio | None = None
    attempts: list[Attempt] = field(default_factory=list)
    result: Calibration | None = None
    warnings: list[str] = field(default_factory=list)
    error: str | None = None

    def _without_secrets(self, text: str) -> str:
        """A message without the device's arguments, its serial numbers, paths or addresses."""
        info = self.radio.answers["info"] if self.radio else {}
        named = [
            value for key, value in device_keys(self.tuning.device).items() if key not in _KIND
        ]
        named += [value for key, value in info.items() if "serial" in key.lower()]
        text = text.replace(self.tuning.device, _kind_of(self.tuning))
        for secret in sorted((each for each in named if len(each) > 3), key=len, reverse=True):
            text = text.replace(secret, _REMOVED)
        return _PRIVATE.sub(_REMOVED, text)

    def to_dict(self, seconds: float) -> dict[str, Any]:
        """The content of the file, for a calibration that took ``seconds``."""
        radio, result = self.radio, self.result
        return {
            "format": FORMAT,
            "version": VERSION,
            "versions": _versions(),
            "asked": vars(self.tuning) | {"device": _kind_of(self.tuning)},
            "answers": radio and radio.answers | {"info": _model_info(radio.answers["info"])},
            "profile": radio and radio.profile.to_dict(),
            "seconds": seconds,
            "attempts": [_describe(attempt) for attempt in self.attempts],
            "result": result and result.summary(),
            "warnings": [self._without_secrets(text) for text in self.warnings],
            "error": self.error and self._without_secrets(self.error),
        }


def _kind_of(tuning: Tuning) -> str:
    keys = device_keys(tuning.device)
    return ",".join(f"{key}={keys[key]}" for key in _KIND if key in keys)


def _model_info(info: Mapping[str, str]) -> dict[str, str]:
    """Only what is the same for every radio of its kind."""
    return {key: value for key, value in info.items() if _MODEL_INFO.search(key)}


def _versions() -> dict[str, Any]:
    return {
        "gr-lat": __version__,
        "gnuradio": gr.version(),
        "python": platform.python_version(),
        **{name: importlib.metadata.version(name) for name in ("numpy", "scipy", "numba")},
        "system": f"{platform.system()} {platform.release()} {platform.machine()}",
        "processors": os.cpu_count(),
    }


def _describe(attempt: Attempt) -> dict[str, Any]:
    checks = {
        name: {"value": value, "passed": None if value is None else not cause, "cause": cause}
        for name, value, cause in attempt.checks
    }
    return {"events": attempt.events, "timings": attempt.timings, "checks": checks}


@contextmanager
def reporting(path: PathLike | None, tuning: Tuning) -> Iterator[RadioReport]:
    """Gather a report, and write it to ``path`` however the block ends."""
    report, started, show = RadioReport(tuning), time.monotonic(), warnings.showwarning

    def note(message: Warning | str, *where: Any, **more: Any) -> None:
        report.warnings.append(str(message))
        show(message, *where, **more)

    warnings.showwarning = note
    try:
        yield report
    except BaseException as error:
        report.error = str(error) or type(error).__name__
        raise
    finally:
        warnings.showwarning = show
        if path is not None:
            content = to_json(report.to_dict(time.monotonic() - started), indent=1)
            with atomic_output(path) as scratch:
                scratch.write_text(content + "\n", encoding="utf-8")
