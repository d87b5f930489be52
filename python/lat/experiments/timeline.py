"""Plot a stretch of a run: the PU, the transmitter, and the energy against the threshold."""

from typing import Any

import numpy as np

from .. import records
from ..support.files import PathLike
from ..support.plotting import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, figure, legend_below, plain

KEPT_SLOTS = 20_000  # from the start of a run; the plot shows the first bursts among them
_BAND_SLOTS = 800  # that are shown of several channels, and twice as many of several nodes
_NODE_COLOURS = GREEN, BLUE, ORANGE, PURPLE, "gold", "cyan", "saddlebrown", "hotpink"


def _window(slots: np.ndarray) -> slice:
    """From a little before the first arrival to a little after a burst's end, in all 40 to 1000."""
    on = np.diff(slots[:, records.PU_AT_END], prepend=1)
    arrivals = np.flatnonzero(on > 0)
    if not len(arrivals):
        return slice(0, 400)
    ends = np.flatnonzero(on[arrivals[0] :] < 0)
    span = int(np.clip(ends[ends < 400].max(initial=ends[0]) if len(ends) else 700, 30, 700))
    return slice(max(arrivals[0] - span // 4, 0), arrivals[0] + span + span // 4)


def _lane(axes: Any, edges: np.ndarray, base: float, heights: np.ndarray, **style: Any) -> None:
    axes.stairs(base + 0.8 * heights.clip(0), edges, baseline=base, fill=True, **style)


def _plot_lanes(path: PathLike, slots: np.ndarray, title: str) -> None:
    """A lane for each channel, from a little before a node first sends; each node has a colour.

    With one channel, the lanes are the nodes.
    """
    sending = np.flatnonzero(slots[..., records.SENT_FRACTION].sum(axis=(1, 2)) > 0)
    first = max(sending[0] - 50, 0) if len(sending) else 0
    nodes, channels = slots.shape[1:3]
    shown = slots[first : first + _BAND_SLOTS * min(nodes, 2)].T > 0  # [field, channel, node, slot]
    edges, by_channel = first + np.arange(shown.shape[3] + 1), channels > 1
    lane_name, lanes = ("channel", channels) if by_channel else ("node", nodes)
    sent = shown[records.SENT_FRACTION]
    with figure(path, size=(9, min(2.4 + 0.3 * lanes, 9))) as drawing:
        axes, labels = drawing.subplots(), set[str]()

        def draw(lane: int, on: np.ndarray, height: float, colour: Any, label: str) -> None:
            named = {} if label in labels else {"label": label}
            _lane(axes, edges, lane - 0.4 * height, height * on, color=colour, **named)
            labels.add(label)

        for channel, node in np.ndindex(channels, nodes):
            lane, mine = channel if by_channel else node, sent[channel, node]
            if node == 0 or not by_channel:
                draw(lane, shown[records.PU_FRACTION, channel, node], 1.0, GREY, "PU")
            if by_channel and 1 < nodes <= len(_NODE_COLOURS):
                draw(lane, mine, 0.4, _NODE_COLOURS[node], f"node {node}")
            else:
                draw(lane, mine, 0.4, GREEN, "transmitter")
            draw(lane, shown[records.COLLIDED_FRACTION, channel, node], 1.0, RED, "collision")
            if nodes > 1:
                draw(lane, mine & (sent[channel].sum(axis=0) > 1), 1.0, "black", "two nodes")
        axes.set_ylim(-0.6, lanes - 0.4)
        axes.set(xlabel="slot", xlim=(edges[0], edges[-1] + (len(edges) == 1)))
        axes.set(ylabel=lane_name)
        axes.set_yticks(range(0, lanes, -(-lanes // 16)))
        axes.set_title(plain(title), loc="left")
        axes.grid(False)
        legend_below(drawing, min(len(labels), 7))


def plot_timeline(path: PathLike, slots: np.ndarray, title: str) -> None:
    """Draw the first bursts in these records, which are [slot, node, channel]."""
    if slots.shape[1:3] != (1, 1):
        return _plot_lanes(path, slots, title)
    slots = slots[:, 0, 0]
    window = _window(slots)
    shown = slots[window].T
    edges = window.start + np.arange(shown.shape[1] + 1)
    pu, sent, collided = shown[
        [records.PU_FRACTION, records.SENT_FRACTION, records.COLLIDED_FRACTION]
    ]
    with figure(path, size=(9, 4.4)) as drawing:
        lanes, axes = drawing.subplots(2, sharex=True, gridspec_kw={"height_ratios": [2, 3]})
        _lane(lanes, edges, 3, pu, color=GREY)
        _lane(lanes, edges, 2, sent, color=GREEN)
        _lane(lanes, edges, 1, collided, color=RED)
        _lane(lanes, edges, 0, 1 - pu - sent + collided, color=ORANGE)
        lanes.set_yticks(np.arange(4) + 0.4, ["waste", "collision", "transmitter", "PU"])
        lanes.set_title(plain(title), loc="left")
        lanes.grid(False)
        axes.stairs(shown[records.ENERGY], edges, baseline=None, color=BLUE, label="slot energy")
        thresholds = shown[records.THRESHOLD]
        if np.isfinite(thresholds).any():
            axes.hlines(
                thresholds, edges[:-1], edges[1:], "black", lw=1.6, label="threshold in force"
            )
        if np.isfinite(shown[records.BELIEF]).any():
            twin = axes.twinx()
            twin.stairs(shown[records.BELIEF], edges, baseline=None, color=PURPLE, label="belief")
            twin.set(ylim=(-0.02, 1.02), ylabel="P(PU busy)")
            twin.grid(False)
        if len(pu) and shown[records.ENERGY].max() > 20 * shown[records.ENERGY].min() > 0:
            axes.set_yscale("log")
        axes.set(xlabel="slot", ylabel="mean power", xlim=(edges[0], edges[-1] + (not len(pu))))
        legend_below(drawing, 3)
