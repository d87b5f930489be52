"""Listen-and-Talk: full-duplex cognitive radio for GNU Radio.

The names in ``__all__`` are the public interface; the modules behind them are not. Each is
imported on first use, so that everything but the blocks works without GNU Radio.
"""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import Any as _Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "RunError": "errors",
    "LatWarning": "errors",
    "Scenario": "scenario",
    "paper": "theory",
    "Calibration": "sensing.calibration",
    "open_recording": "recordings.reader",
    "sense": "recordings.sensing.sense",
    "cancel": "recordings.cancelling.cancel",
    "calibrate": "recordings.calibrate",
    "Estimate": "learning.audit",
    "Policy": "policies.custom",
    "Leakage": "simulation.leakage",
    "Design": "planning.designing",
    "design": "planning.designing",
    "Controller": "planning.controller",
    "best_power": "planning.power",
    "Environment": "experiments.environment",
    "Result": "experiments.simulate",
    "simulate": "experiments.simulate",
    "sweep": "experiments.sweep.grid",
    "figures": "experiments.figures.drawing",
    "Packets": "link.packets",
    "Modem": "link.modem.modem",
    "run_flowgraph": "blocks._failures",
} | {p.stem: f"blocks.{p.stem}" for p in (_Path(__file__).parent / "blocks").glob("[a-z]*.py")}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if _HOMES[name].startswith("blocks."):
        _import_module(".errors", __name__).require_gnuradio(f"lat.{name}")
    if name == "paper":
        return _import_module(".theory.paper", __name__)
    return getattr(_import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
