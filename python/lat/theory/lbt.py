"""Fixed-frame half-duplex listen-before-talk. This analysis is ours, not the paper's.

A frame is a whole number of slots and ends in a sensing window, in which the node is silent. The
window is the tail of one slot, or several whole slots. Its decision governs one frame's worth of
slots, starting d slots after the window's last.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..scenario import Scenario
from .energy import EnergyLaw, held_gains
from .limits import Prediction, boldest, cannot_vacate
from .receiver import Receiver
from .traffic import MarkovTraffic

_SCORES = np.array([-6, -4, -3, *np.arange(-2, 4, 0.5), 4, 5, 7])


@dataclass(frozen=True)
class Schedule:
    """Sense for ``sense_samples`` at the end of every ``frame_slots``, against ``threshold``."""

    sense_samples: int
    frame_slots: int
    threshold: float


class Window:
    """Predicts what any threshold and frame length do with one sensing window."""

    def __init__(self, scenario: Scenario, receiver: Receiver, samples: int) -> None:
        self.slots = samples / scenario.slot_samples
        self.law = EnergyLaw(receiver, 0, samples, scenario.fading, max(int(self.slots), 1))
        self._traffic = MarkovTraffic.of(scenario)
        self._window = self._traffic.occupancy(samples)
        self._lag = scenario.delay_slots - 1
        self._reaction = self._lag - receiver.echo_slots  # from a window's end to what it governs

    def predict(self, threshold: float, frame: np.ndarray | int, vacate: bool = True) -> Prediction:
        """The figures for one threshold, and for one frame length in slots or an array of them.

        Without ``vacate``, the time to vacate is left out, which is quicker.
        """
        window, busy = self._window, self._traffic.busy
        says_idle = self.law.below(threshold, window.shares)
        before = np.array([1 - busy, busy])
        # grants[e]: the chance of an idle decision with the PU in state e at the window's end
        grants = before @ (window.switch @ says_idle) + before * window.stay * says_idle[[0, -1]]
        airtime = (frame - self.slots) * grants.sum()
        collided = airtime * busy + (grants[1] - busy * grants.sum()) * self._memory(frame)
        return Prediction(
            collision_ratio=collided / (frame * busy),
            waste_ratio=1 - (airtime - collided) / (frame * (1 - busy)),
            mean_vacate_slots=self._vacate(threshold, says_idle, frame) if vacate else None,
        )

    def _memory(self, frame: np.ndarray | int) -> np.ndarray:
        """∫ e^(−mixing_rate·t) dt over the talking time that a window governs, from its end."""
        rate, talk = self._traffic.mixing_rate, frame - self.slots
        place = self._lag % frame  # the governed slots start here in a frame, and wrap around
        before = -np.expm1(-rate * np.maximum(talk - place, 0))
        after = -np.expm1(-rate * np.minimum(place, talk)) * np.exp(-rate * (frame - place))
        start = self._reaction + 0.5 / self._traffic.slot_samples
        return (before + after) / rate * np.exp(-rate * start)

    def _vacate(self, threshold: float, says_idle: np.ndarray, frame: np.ndarray | int) -> Any:
        rate = self._traffic.departure_rate
        gains, chances = held_gains((self.law, threshold))
        miss = says_idle[-1:] if gains is None else self.law.below(threshold, 1.0, gains[:, 0])
        lasts = np.asarray(np.exp(-rate * frame))
        # The discount from the end of the first full window to the end of the first that detects.
        detects = (1 - miss) / (1 - lasts[..., None] * miss) @ chances
        discount = (np.exp(-rate * self.slots) - lasts) / rate * detects
        span = frame - self.slots
        if self.slots < 1:  # an arrival within the window finds that slot in use too
            partly = says_idle @ self._window.weights
            discount += -np.expm1(-rate * self.slots) / rate * (1 - partly * (1 - lasts * detects))
            span = frame
        return self._traffic.mean_overlap(discount / span * np.exp(-rate * self._reaction))


def _whole_numbers(low: float, high: float, count: int) -> np.ndarray:
    return np.unique(np.round(np.geomspace(low, high, count))).astype(np.int64)


def best_schedule(scenario: Scenario, receiver: Receiver) -> Schedule:
    """The sensing time, frame length and threshold with the least waste under the limits."""
    slot = scenario.slot_samples
    low, high = receiver.extremes(scenario.noise_uncertainty_db)
    traffic = MarkovTraffic.of(scenario)
    all_frames = _whole_numbers(1, max(4 / traffic.departure_rate, 4), 120)
    timed = scenario.max_vacate_slots is not None

    @functools.cache
    def survey(samples: int) -> tuple[float, int]:
        """The least waste with this window and its frame, interpolated between thresholds."""
        risky, timid = Window(scenario, low, samples), Window(scenario, high, samples)
        frames = all_frames[all_frames > risky.slots]
        near_noise = timid.law.floor * np.exp(timid.law.deviation() / timid.law.floor * _SCORES)
        towards_pu = low.noise + low.signal * np.geomspace(0.02, 2, 6)
        grid = np.unique(np.concatenate([[0], near_noise, towards_pu]))
        risks = [risky.predict(eps, frames, timed) for eps in grid]
        costs = risks if high is low else [timid.predict(eps, frames, False) for eps in grid]
        loads = np.array([risk.load(scenario) for risk in risks]).T
        wastes = np.array([cost.waste_ratio for cost in costs]).T
        least = [np.interp(1, x, y, left=2) for x, y in zip(loads, wastes, strict=True)]
        return float(np.min(least)), int(frames[np.argmin(least)])

    def solve(samples: int) -> tuple[float, Schedule] | None:
        risky, frame = Window(scenario, low, samples), survey(samples)[1]
        eps = boldest(lambda e: risky.predict(e, frame, timed).load(scenario), risky.law.ceiling)
        if eps is None:
            return None
        waste = Window(scenario, high, samples).predict(eps, frame).waste_ratio
        return float(waste), Schedule(samples, frame, eps)

    def windows(shortest: int, longest: int, count: int) -> list[int]:
        lengths = _whole_numbers(shortest, longest, count).tolist()
        return sorted({n if n < slot else round(n / slot) * slot for n in lengths})

    # A window much longer than the PU's memory could not tell of the present.
    coarse = windows(1, slot * max(int(1 / traffic.mixing_rate), 1), 18)
    best = coarse.index(min(coarse, key=survey))
    fine = windows(coarse[max(best - 1, 0)], coarse[min(best + 1, len(coarse) - 1)], 13)
    solved = [found for n in sorted({*fine, coarse[best]}, key=survey)[:4] if (found := solve(n))]
    if not solved:
        raise cannot_vacate(scenario)
    return min(solved, key=lambda found: found[0])[1]
