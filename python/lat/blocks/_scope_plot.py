"""A small plot for Qt's painter: a frame, two scales, and the marks that the Slot Scope uses."""

import math
from dataclasses import dataclass

import numpy as np
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen, QPolygonF

INK, PAPER, _GRID = "#202020", "#ffffff", "#e4e4e4"
LEFT, RIGHT = int(Qt.AlignmentFlag.AlignLeft), int(Qt.AlignmentFlag.AlignRight)
CENTRE = int(Qt.AlignmentFlag.AlignHCenter)
_LEVEL_AND_UNCLIPPED = int(Qt.AlignmentFlag.AlignVCenter) | int(Qt.TextFlag.TextDontClip)


def write(painter: QPainter, box: QRectF, align: int, text: str, colour: str = INK) -> float:
    """Draw text, and return where it ends."""
    painter.setPen(QColor(colour))
    painter.drawText(box, align | _LEVEL_AND_UNCLIPPED, text)
    return painter.boundingRect(box, align | _LEVEL_AND_UNCLIPPED, text).right()


def _ticks(low: float, high: float, most: float) -> np.ndarray:
    """At least two round values between the ends, at steps of 1, 2 or 5 times a power of ten."""
    least = (high - low) / max(most, 5)
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(decade * each for each in (1, 2, 5, 10) if decade * each >= least)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step


@dataclass
class Plot:
    """A frame in ``box`` whose edges stand for the values ``xs`` and ``ys``."""

    painter: QPainter
    box: QRectF
    xs: tuple[float, float]
    ys: tuple[float, float]

    def __post_init__(self) -> None:
        self._em = self.painter.fontMetrics().height()
        self.painter.fillRect(self.box, QColor(PAPER))
        self.painter.setPen(QColor("#a0a0a0"))
        self.painter.drawRect(self.box)

    def _x(self, values: np.ndarray) -> list[float]:
        return np.interp(values, self.xs, (self.box.left(), self.box.right())).tolist()

    def _y(self, values: np.ndarray) -> list[float]:
        """A value off the scale is drawn at its end."""
        return np.interp(values, self.ys, (self.box.bottom(), self.box.top())).tolist()

    def _points(self, x: np.ndarray, y: np.ndarray) -> QPolygonF:
        return QPolygonF(list(map(QPointF, self._x(x), self._y(y))))

    def x_scale(self, unit: str) -> None:
        """Numbers under the frame, and their ``unit`` in the margin."""
        em, box = self._em, self.box
        ticks = _ticks(*self.xs, box.width() / (6 * em))
        for value, x in zip(ticks, self._x(ticks), strict=True):
            write(self.painter, QRectF(x, box.bottom() + 2, 0, em), CENTRE, f"{value:,.0f}")
        write(self.painter, QRectF(box.left() - em, box.bottom() + 2, 0, em), RIGHT, unit)

    def y_scale(self) -> None:
        """Numbers beside the frame, and a grid."""
        em, box = self._em, self.box
        ticks = _ticks(*self.ys, box.height() / (1.6 * em))
        for value, y in zip(ticks, self._y(ticks), strict=True):
            self.painter.setPen(QColor(_GRID))
            self.painter.drawLine(QLineF(box.left() + 1, y, box.right() - 1, y))
            write(self.painter, QRectF(box.left() - 4, y, 0, 0), RIGHT, f"{value:g}")

    def lane(self, base: float, shares: np.ndarray, colour: str) -> None:
        """Fill the slots whose share is over 0, from ``base`` up; a share of 1 all but meets the
        next lane. A single slot is at least a pixel wide."""
        shares = np.nan_to_num(shares)
        edges = np.flatnonzero(np.diff(shares, prepend=-1, append=-1))
        x, (bottom,) = self._x(self.xs[0] + edges), self._y(np.array([base + 0.12]))
        for k, top in enumerate(self._y(base + 0.12 + 0.76 * shares[edges[:-1]])):
            if top < bottom - 0.5:
                bar = QRectF(x[k], top, max(x[k + 1] - x[k], 1), bottom - top)
                self.painter.fillRect(bar, QColor(colour))

    def marks(self, marks: list[tuple[int, str]], colour: str) -> None:
        """An upright line at each x within the frame. Its text stands beside it, if there is room.

        The later of two that crowd each other has the text.
        """
        em, box, font, taken = self._em, self.box, self.painter.fontMetrics(), math.inf
        for at, text in reversed([each for each in marks if self.xs[0] <= each[0] <= self.xs[1]]):
            (x,) = self._x(np.array([at]))
            self.painter.setPen(QPen(QColor(colour), 1, Qt.PenStyle.DotLine))
            self.painter.drawLine(QLineF(x, box.top(), x, box.bottom()))
            if x < taken - em and x > box.left() + em:
                self.painter.save()
                self.painter.translate(x - em, box.top() + 4)
                self.painter.rotate(-90)
                fitted = font.elidedText(text, Qt.TextElideMode.ElideRight, int(box.height()) - 8)
                write(self.painter, QRectF(0, 0, 0, em), RIGHT, fitted, colour)
                self.painter.restore()
                taken = x

    def dots(self, x: np.ndarray, y: np.ndarray, colour: str, size: float) -> None:
        """A square for each value that is known."""
        known = np.isfinite(y)
        self.painter.setPen(QPen(QColor(colour), size))
        self.painter.drawPoints(self._points(x[known], y[known]))

    def curve(self, x: np.ndarray, y: np.ndarray, colour: str, dashed: bool = False) -> None:
        """A line through the values, broken where they are not known."""
        self.painter.setPen(
            QPen(QColor(colour), 2, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)
        )
        edges = np.flatnonzero(np.diff(np.isfinite(y), prepend=False, append=False))
        for start, end in edges.reshape(-1, 2):
            self.painter.drawPolyline(self._points(x[start:end], y[start:end]))
