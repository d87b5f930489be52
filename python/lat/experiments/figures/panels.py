"""What a figure shows and says, before anything is simulated or drawn."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...scenario import PARAMETERS, Scenario

Line = list[tuple[float, float]]

COLLISION = "collision ratio $P_c$"
WASTE = "waste ratio $P_w$"
RSI = r"self-interference factor $\chi^2$ (dB)"
POWER = r"transmit power $\sigma_s^2$ (dB)"
_FADINGS = {
    "sample": "Rayleigh gain drawn per sample",
    "slot": "Rayleigh gain drawn per slot",
    "burst": "Rayleigh gain drawn per burst",
    "none": "no fading",
}
_PHRASES = {  # a ~ is a space at which no line may break
    "slot_samples": "$N_s$~=~{} samples per slot",
    "snr_db": r"primary user (PU) at $\gamma_s$~=~{}~dB",
    "arrival": r"arrival $\mu$~=~{} per slot",
    "departure": r"departure $\nu$~=~{} per slot",
    "tx_power_db": r"transmit power $\sigma_s^2$~=~{}~dB",
    "rsi_db": r"self-interference $\chi^2$~=~{}~dB",
    "link_gain_db": r"link gain $\sigma_t^2$~=~{}~dB",
    "delay_slots": "loop delay $d$~=~{}",
    "max_collision": "collision limit~{}",
}


class Run(NamedTuple):
    """How long to simulate each point, and with which seed."""

    slots: int
    seed: int


class Origin(enum.Enum):
    """Where the values of a line come from."""

    FORMULA = "paper's formulas"
    MODEL = "exact model"
    DESIGN = "design's prediction"
    SIMULATION = "simulation"
    LIMIT = "limit"


class Sample(NamedTuple):
    """A simulated point. A coordinate is a number, or the name of a result of the run.

    ``actual`` holds the values in which the simulated world differs from the design.
    """

    scenario: Scenario
    x: float | str
    y: float | str
    actual: tuple[tuple[str, Any], ...] = ()


@dataclass
class Series:
    """A line, and the points to simulate beside it.

    Args:
        name: in the CSV file, where scripts rely on it.
        source: of the line. It sets the line's look, unless ``style`` does.
        line: None draws it through the design's predictions for the points; or, if the source is
            the simulation, through the points themselves.
        points: drawn with the marker and the colour of ``style``.
        style: for matplotlib's ``plot``. With a ``width``, the line is drawn as bars, which are
            moved along x by ``shift``.
        legend: its text there. Without one, the legend names the source.
        case: in the CSV file, the parameters that tell it from others of the same name.
    """

    name: str
    source: Origin
    line: Line | None
    points: list[Sample] = field(default_factory=list)
    style: dict[str, Any] = field(default_factory=dict)
    legend: str | None = None
    case: str = ""


class Note(NamedTuple):
    """Text at ``place``, in shares of the axes, with an arrow to the data point ``target``."""

    text: str
    place: tuple[float, float]
    target: tuple[float, float]


@dataclass
class Panel:
    """One pair of axes, with ``x`` and ``y`` as the CSV file names them.

    ``options`` go to matplotlib's ``Axes.set``, and ``shaded`` is a range of x.
    """

    x: str
    y: str
    series: list[Series]
    options: dict[str, Any]
    notes: list[Note] = field(default_factory=list)
    shaded: tuple[float, float] | None = None


@dataclass
class Chart:
    """A figure. Its caption is ``remark``, and then the parameters that its scenarios share.

    Those are the scenarios of its points, and ``scenarios`` for what is drawn without points.
    """

    title: str
    panels: list[Panel]
    remark: str
    columns: int = 2
    scenarios: list[Scenario] = field(default_factory=list)

    @property
    def series(self) -> list[Series]:
        """Those of all panels."""
        return [series for panel in self.panels for series in panel.series]

    @property
    def points(self) -> list[Sample]:
        """All that must be simulated."""
        return [point for series in self.series for point in series.points]


def number(value: float) -> str:
    """A number for running text, with a true minus sign."""
    return f"{value:g}".replace("-", "−")


def shared_parameters(scenarios: Sequence[Scenario]) -> str:
    """The parameters that are the same in all: the main ones, and any other that is not default."""
    first, default = vars(scenarios[0]), vars(Scenario())
    same = [name for name in PARAMETERS if all(vars(s)[name] == first[name] for s in scenarios)]
    words = [
        phrase.format(number(first[name])) for name, phrase in _PHRASES.items() if name in same
    ]
    for name in same:
        if name == "fading":
            words.append(_FADINGS[first[name]])
        elif name not in (*_PHRASES, "policy") and first[name] != default[name]:
            words.append(f"{name} = {first[name]}")
    return ", ".join(words).replace("~", "\N{NO-BREAK SPACE}")
