"""The Slot Scope's window: figures, a timeline, the energies, and the collision ratio."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from PyQt5.QtCore import QRectF, QSize, QTimer
from PyQt5.QtGui import QColor, QFont, QPainter
from PyQt5.QtWidgets import QSizePolicy, QWidget

from .. import records
from ..support.plotting import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from ._scope_plot import CENTRE, INK, LEFT, PAPER, RIGHT, Plot, write
from ._scope_traces import HISTORY_POINTS, Status, Traces, energies_db, span_db

_FRAME_MS, _FRAMES_IN_SWEEP = 200, 5  # a sweep stays for long enough to be read


class ScopeWidget(QWidget):
    """Draws ``traces`` against the collision limit that ``limit()`` gives, and tells the node's
    ``status()``. Lengths are in lines of text, so it follows the desktop's font."""

    def __init__(
        self, traces: Traces, limit: Callable[[], float], status: Callable[[], Status]
    ) -> None:
        super().__init__()
        self._traces, self._limit, self._status = traces, limit, status
        self._sweep, self._frames, self._held = traces.sweep(), 0, False
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._next_frame)
        self._timer.start(_FRAME_MS)

    def minimumSizeHint(self) -> QSize:
        em = self.fontMetrics().height()
        return QSize(52 * em, 24 * em)

    def mousePressEvent(self, _event: Any) -> None:
        self._held = not self._held
        self.update()

    def _next_frame(self) -> None:
        self._frames += 1
        unfinished = np.isnan(self._sweep[1][-1]).all()
        if not self._held and (unfinished or self._frames % _FRAMES_IN_SWEEP == 0):
            self._sweep = self._traces.sweep()
        self.update()

    def paintEvent(self, _event: Any) -> None:
        em = self.fontMetrics().height()
        top, height = 6.6 * em, self.height() - 8 * em
        left, split, right = 5.8 * em, 0.62 * self.width(), self.width() - 1.2 * em
        rest, width = height - 3 * em, split - left
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(PAPER))
            self._figures(painter, QRectF(0, 0.3 * em, self.width(), 3 * em))
            self._tell_status(painter, QRectF(em, 3.2 * em, self.width() - 2 * em, em))
            lanes = rest * min(0.38 + 0.05 * self._traces.senders, 0.66)
            energies = (rest - lanes) / 2
            self._timeline(painter, QRectF(left, top, width, lanes))
            for row, talking in enumerate((True, False)):
                y = top + lanes + 1.5 * em + row * (energies + 1.5 * em)
                self._energy(painter, QRectF(left, y, width, energies), talking)
            self._ratio(painter, QRectF(split + 5 * em, top, right - split - 5 * em, height))

    def _title(self, painter: QPainter, box: QRectF, *parts: tuple[str, str]) -> None:
        """Words over a plot. Their colours make them its legend."""
        em, x = self.fontMetrics().height(), box.left()
        for text, colour in parts:
            x = write(painter, QRectF(x, box.top() - 1.2 * em, 0, em), LEFT, text, colour) + em

    def _figures(self, painter: QPainter, box: QRectF) -> None:
        latest, limit = self._traces.latest(), self._limit()
        ratio = latest[records.COLLISION_RATIO]
        figures = (
            ("Collision ratio Pc", ratio, RED if ratio > limit else INK),
            ("The node's estimate", latest[records.ESTIMATED_COLLISION_RATIO], INK),
            ("Limit", limit, INK),
            ("Waste ratio Pw", latest[records.WASTE_RATIO], INK),
            ("Throughput (bit/s/Hz)", latest[records.THROUGHPUT], INK),
        )
        large, width, em = QFont(self.font()), box.width() / len(figures), box.height() / 3
        large.setPixelSize(round(1.6 * em))
        for place, (name, value, colour) in enumerate(figures):
            write(painter, QRectF(place * width, box.top(), width, em), CENTRE, name)
            painter.setFont(large)
            text = f"{value:.3f}" if math.isfinite(value) else "–"
            write(
                painter, QRectF(place * width, box.top() + em, width, 2 * em), CENTRE, text, colour
            )
            painter.setFont(self.font())

    def _tell_status(self, painter: QPainter, box: QRectF) -> None:
        status, below = self._status(), box.translated(0, box.height())
        write(painter, box, LEFT, status.running)
        write(painter, below, LEFT, status.preparing, RED)
        write(painter, box, RIGHT, status.learnt)
        self.setToolTip("<br>".join(cause for _, cause in status.doubts))
        if status.doubts:
            names = ", ".join(name for name, _ in status.doubts).replace("_", " ")
            write(painter, below, RIGHT, f"In doubt: {names} (point here for the cause)", RED)

    def _timeline(self, painter: QPainter, box: QRectF) -> None:
        first, slots = self._sweep
        pu, sent, collided = slots.T[
            [records.PU_FRACTION, records.SENT_FRACTION, records.COLLIDED_FRACTION]
        ].clip(0, 1)
        nodes = [(f"node {i}", each, GREEN) for i, each in enumerate(slots.T[records.WIDTH :])]
        belief = slots[:, records.BELIEF]
        lanes = (
            ("waste", 1 - pu - sent + collided, ORANGE),
            ("collision", collided, RED),
            *(nodes[::-1] or [("transmitter", sent, GREEN)]),
            *[("belief", belief.clip(0, 1), PURPLE)] * bool(np.isfinite(belief).any()),
            ("PU", pu, GREY),
        )
        plot = Plot(painter, box, (0, len(slots)), (0, len(lanes)))
        for base, (name, shares, colour) in enumerate(lanes):
            plot.lane(base, shares, colour)
            y = box.bottom() - (base + 0.5) * box.height() / len(lanes)
            write(painter, QRectF(box.left() - 4, y, 0, 0), RIGHT, name)
        plot.marks(self._traces.marks(first), INK)
        hint = "held: click to go on" if self._held else "click to hold"
        self._title(painter, box, (f"Timeline from slot {first:,}", INK), (hint, GREY))

    def _energy(self, painter: QPainter, box: QRectF, talking: bool) -> None:
        """The two floors may be 60 dB apart, so each has a plot and a scale of its own."""
        slots = self._sweep[1]
        energy, threshold = energies_db(slots, talking)
        heard = np.isfinite(energy).any()
        plot = Plot(painter, box, (0, len(slots)), span_db(energy, threshold) if heard else (0, 1))
        if heard:
            x, busy = np.arange(len(slots)) + 0.5, slots[:, records.BUSY] > 0
            plot.y_scale()
            plot.dots(x, threshold, INK, 1.5)
            plot.dots(x[~busy], energy[~busy], BLUE, 3)
            plot.dots(x[busy], energy[busy], PURPLE, 3)
        else:
            write(painter, box, CENTRE, "no such slot in this sweep", GREY)
        if not talking:
            plot.x_scale("slot")
        title = f"Energy while {'talking' if talking else 'silent'} (dB)"
        legend = [("▪ found idle", BLUE), ("▪ found busy", PURPLE)]
        if np.isfinite(threshold).any():
            legend.append(("— threshold", INK))
        self._title(painter, box, (title, INK), *legend)

    def _ratio(self, painter: QPainter, box: QRectF) -> None:
        history, limit = self._traces.history(), self._limit()
        ratios = history.T[[records.COLLISION_RATIO, records.ESTIMATED_COLLISION_RATIO]]
        x = np.arange(1 - HISTORY_POINTS, 1) * self._traces.step
        known = ratios[np.isfinite(ratios)]
        # The first bursts after a change give wild ratios, which must not set the scale.
        usual = float(np.percentile(known, 97)) if len(known) else 0.0
        now = float(np.nan_to_num(ratios[:, -1]).max())
        plot = Plot(painter, box, (x[0], 0), (0, min(max(2 * limit, 1.2 * usual, 1.2 * now), 1.02)))
        plot.y_scale()
        plot.x_scale("slot")
        plot.curve(x[[0, -1]], np.array([limit, limit]), INK, dashed=True)
        plot.curve(x, ratios[1], BLUE)
        plot.curve(x, ratios[0], RED)
        plot.marks(self._traces.marks(), INK)
        legend = ("— true", RED), ("— estimate", BLUE), ("- - limit", INK)
        self._title(painter, box, ("Pc", INK), *legend)
