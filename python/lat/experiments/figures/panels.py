"""What a figure shows, before anything is simulated or drawn."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...scenario import Scenario


class Sample(NamedTuple):
    """A simulated point. A coordinate is a number, or the name of a figure that the run measures.

    ``actual`` holds the values in which the world differs from the design.
    """

    scenario: Scenario
    x: float | str
    y: float | str
    actual: tuple[tuple[str, Any], ...] = ()


@dataclass
class Series:
    """A line, and the points to simulate beside it.

    A ``line`` of None is drawn through the predictions for the points; or, where the kind is
    "simulation", through the points themselves.
    """

    label: str
    line: list[tuple[float, float]] | None
    points: list[Sample] = field(default_factory=list)
    style: dict[str, Any] = field(default_factory=dict)
    kind: str = "theory"


@dataclass
class Panel:
    """One pair of axes; ``options`` go to matplotlib's ``Axes.set``."""

    x: str
    y: str
    series: list[Series]
    options: dict[str, Any]
