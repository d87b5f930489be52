"""Burst Timer."""

from typing import Any

import numpy as np

from ..drivers.timed_input import TimedInput
from ..drivers.timed_output import BurstWriter
from ..node.bursts import BurstPlanner, clip
from ..node.profiles import DeviceProfile, ProfileLike, as_profile
from ..node.timing import BATCH, GUARD_SECONDS, HostClock, check_rate
from ..support import checks
from ..theory.channel_plan import edge_frames
from ._base import COMPLEX, PRODUCED, Block, Ports, ScenarioLike


class burst_timer(Block):
    """Turns the MAC Controller's slots into timed bursts: the separate blocks on a radio.

    Inputs: the MAC Controller's output; and the SDR source, for its rx_time tags.
    Outputs: a burst for each run of slots that are not silent, each slot delay_slots after the one
    that granted it; and, optionally, the slots as they go out, for the Feedback Sink.

    Nothing is sent unless transmit is set. A slot that would be late is silent, and so is one that
    follows a burst sooner than the radio can. The attributes late_slots and gap_slots count them,
    and clipped_samples counts the samples that were limited to full scale.

    With channels, a burst that follows a dropped slot is faded in, so that it stays in its channel.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        samp_rate: in samples per second.
        transmit: whether to radiate at all.
        profile: the kind of radio, as for the Transceiver; None to go by the source's tags.
        parameters: any of Scenario's, on top of that. It uses the slot and delay_slots.
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        samp_rate: float,
        transmit: bool = False,
        profile: ProfileLike = None,
        **parameters: Any,
    ) -> None:
        super().__init__([COMPLEX, COMPLEX], [COMPLEX, COMPLEX], optional=(0, 1))
        self._configure(scenario, parameters)
        rate, self._transmit = check_rate(samp_rate), checks.flag("transmit", transmit)
        checks.whole("on a radio, delay_slots", self.scenario.delay_slots, 2, 2**20)
        self._profile, clock = profile, HostClock(rate, GUARD_SECONDS)
        self._planner = BurstPlanner(as_profile(profile) or DeviceProfile(), clock)
        self._timed = TimedInput(self, 1, rate, clock)
        self._writer = BurstWriter(self, self._transmit)
        self._next: int | None = None  # the tick of the MAC's next block
        edge = edge_frames(self.scenario.channels) * self.scenario.channels
        self._rise = np.sin(np.arange(edge) / max(edge, 1) * np.pi / 2) ** 2
        self._was_dropped = False
        self._absent = edge  # samples that the MAC's first block lacks, since it starts with a slot
        self.late_slots = self.gap_slots = self.clipped_samples = 0
        self._take_batches(max(self.scenario.slot_length, BATCH // 2))

    def handle_forecast(self, _count: int, _ports: int) -> list[int]:
        # After a long gap the source is blocked until the loop has caught up. Waiting for the
        # source then would stall that loop for good. The simulated air always waits for the loop.
        planner = self._planner
        behind = self._next is not None and (
            planner.profile.lockstep or planner.is_late(self._next)
        )
        return [self.scenario.slot_length - self._absent, 0] if behind else [0, 1]

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        slot, planner = self.scenario.slot_length, self._planner
        self._timed.take(inputs[1])
        if self._next is None:
            if self._timed.origin is None:
                return 0
            self._next = self._timed.origin + self.scenario.delay_slots * slot - self._absent
            planner.profile = as_profile(self._profile, self._timed.profile) or planner.profile
            planner.pass_until(self._next)
        room = 0 if self._writer.waiting else min(len(inputs[0]), len(outputs[0]))
        whole = (self._absent + room) // slot * slot
        count, self._absent = max(whole - self._absent, 0), 0 if whole else self._absent
        sent = np.concatenate([np.zeros(whole - count, COMPLEX), inputs[0][:count]])
        for samples in sent.reshape(-1, slot):
            wanted = self._transmit and bool(samples.any())
            late, ready = planner.is_late(self._next), planner.is_ready(self._next)
            self.late_slots += wanted and late
            self.gap_slots += wanted and not late and not ready
            if late or not (wanted and ready):
                samples[:] = 0
            elif self._was_dropped:
                samples[: len(self._rise)] *= self._rise
            self._was_dropped = wanted and not samples.any()
            self.clipped_samples += clip(samples)
            planner.add(self._next, samples)
            self._next += slot
        self._consume(0, count)
        self._produce(0, self._writer.write(planner.take(), self._timed.rate, outputs[0]))
        if len(outputs) > 1:
            outputs[1][:count] = sent[whole - count :]
            self._produce(1, count)
        return PRODUCED

    def _close(self) -> None:
        self._writer.close()
