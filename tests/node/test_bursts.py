"""Bursts, the watch on the echo and the carrier, in a closed loop around a radio made of NumPy."""

import dataclasses
import itertools

import numpy as np
import pytest
from conftest import noise, qpsk
from gnuradio import lat
from gnuradio.lat import records
from gnuradio.lat.cancellation.echo import BASES
from gnuradio.lat.node.bursts import BurstPlanner, clip
from gnuradio.lat.node.profiles import as_profile
from gnuradio.lat.node.timed_node import Step
from hypothesis import given
from hypothesis import strategies as st

SLOT, DELAY, ECHO, NOISE = 1000, 8, 37, 1e-5
PATH = np.array([0.3 + 0.2j, -0.1j, 0.02])  # 31 dB over the noise, for samples at -10 dBFS


@given(st.lists(st.sampled_from([0, 0, 30, 90, 100, 100]), max_size=40), st.integers(0, 350))
def test_bursts_hold_the_slots_that_were_taken_and_keep_their_distance(lengths, gap):
    planner = BurstPlanner(as_profile({"tail_samples": 16, "min_gap_samples": gap}), None)
    taken = np.zeros((len(lengths) + 1, 100), np.complex64)
    for slot, length in enumerate(lengths):
        taken[slot, :length] = planner.is_ready(100 * slot)
        planner.add(100 * slot, taken[slot])
    planner.end()
    pieces, air = planner.take(), np.zeros(taken.size, np.complex64)
    for piece in pieces:
        air[piece.tick :][: len(piece.samples)] = piece.samples
        assert not piece.last or piece.samples.tolist() == [0] * 16
    for before, after in itertools.pairwise(pieces):
        pause = after.tick - before.tick - len(before.samples)
        assert after.first == before.last and (pause >= gap if after.first else pause == 0)
    assert air.tolist() == taken.ravel().tolist() and (not pieces or pieces[-1].last)
    assert gap > 84 or taken.real.sum(axis=1)[:-1].tolist() == lengths  # such a gap costs nothing


def test_clipping_keeps_each_rail_within_twelve_bits():
    samples = np.array([1, -1.5 + 0.5j, 0.9 + 0.9j, 3j, np.nan], np.complex64)
    assert clip(samples) == 4
    assert (samples * 2048).tolist()[:2] == [2047, -2047 + 1024j] and samples[4] == 0


@pytest.fixture(scope="module")
def calibrated():
    tx = qpsk(150_000) * np.float32(0.1**0.5) * (np.arange(150_000) % 30_000 > 10_000)
    rx = noise(len(tx), 1, NOISE) + np.convolve(tx, np.r_[np.zeros(ECHO), PATH / 1.1])[: len(tx)]
    return lat.calibrate(tx, rx.astype(np.complex64), max_delay=100)


class Loop:
    """A node and its world. Nothing is late, since the host's clock is never set."""

    def __init__(self, calibration, profile="b2xx", data=None):
        settings = {"slot_samples": SLOT, "delay_slots": DELAY, "snr_db": 0, "policy": "exact"}
        if profile == "bladerf":  # as its driver is set up; the default is too long for this delay
            profile = {"name": profile, "buffer_samples": 2048, "min_gap_samples": 4096}
        self.block = lat.transceiver(
            calibration=calibration, samp_rate=1e6, transmit=True, profile=profile, **settings
        )
        self.core, self.air = self.block.timed_node, np.zeros(3000 * SLOT, np.complex64)
        self.slot, self.data = 5, qpsk(50 * SLOT, 2) if data is None else data

    def run(self, slots, delay=ECHO, gain=1.0, extra=0.0):
        """Returns the share of these slots that were on the air, and their records."""
        step, first = Step(), self.slot
        for self.slot, more in enumerate(np.broadcast_to(extra, (slots, SLOT)), first):
            tick = self.slot * SLOT
            echo = np.convolve(self.air[tick - delay - 2 :][: SLOT + 2], PATH / 1.1, "valid")
            rx = (noise(SLOT, self.slot, NOISE) + gain * echo + more).astype(np.complex64)
            self.core.receive(tick, rx, self.data, step)
            self.data, step.used = np.roll(self.data, -step.used), 0
            for piece in self.core.planner.take():
                self.air[piece.tick :][: len(piece.samples)] = piece.samples
        self.slot += 1
        on = self.air[first * SLOT : self.slot * SLOT].reshape(-1, SLOT).any(axis=1)
        return on.mean(), np.concatenate(step.slots)


@pytest.mark.parametrize(("shift", "period"), [(8, 50), (-20, 1), (1, 50), (1500, 50)])
def test_an_echo_that_moves_is_found_again(calibrated, shift, period):
    loop = Loop(calibrated, data=np.resize(qpsk(period * SLOT, 2), 50 * SLOT))
    loop.run(50)
    assert loop.run(50)[0] == 1 and loop.core.counters.unheard_slots == 0
    loop.run(100, ECHO + shift)
    loop.block.update(max_collision=0.2)  # a new design keeps the new delay
    loop.block._room(0, 0)
    assert loop.run(100, ECHO + shift)[0] == 1 and loop.core.counters.echo_moves == 1
    assert list(loop.core.notes) == [
        f"the node's own echo has moved by {shift:+} samples; the delay is now {ECHO + shift}, "
        "and the node goes on"
    ]


def test_without_its_echo_the_node_only_probes_until_it_is_back(calibrated):
    loop = Loop(calibrated)
    loop.run(50)
    heard = loop.run(100, gain=0)[1]
    assert np.isnan(heard[2:DELAY, records.ENERGY]).all() and "missing" in loop.core.notes[0]
    assert 0 < loop.run(500, gain=0)[0] <= 0.01
    loop.run(500)
    assert loop.run(50)[0] == 1 and "is back" in loop.core.notes[-1]
    assert len(loop.core.notes) == 2


def test_an_echo_that_goes_as_the_band_turns_busy_is_missed_too(calibrated):
    loop = Loop(calibrated)
    loop.run(50)
    loop.run(300, gain=0, extra=NOISE**0.5)
    assert "missing" in loop.core.notes[0]


def test_a_gain_that_the_fit_gave_to_other_terms_is_still_expected(calibrated):
    echo = calibrated.echo
    linear = echo.terms[:, 0] == 0
    cubic = echo.terms[linear] + [BASES.index("x|x|^2"), 0]  # the same as x, for QPSK
    coefficients = np.r_[echo.coefficients * np.where(linear, 5, 1), -4 * echo.coefficients[linear]]
    shared = dataclasses.replace(echo, terms=np.r_[echo.terms, cubic], coefficients=coefficients)
    loop = Loop(dataclasses.replace(calibrated, echo=shared))
    assert loop.run(100)[0] > 0.9 and loop.core.counters.unheard_slots == 0


def test_a_dropped_burst_a_new_phase_or_a_strong_pu_is_no_lost_echo(calibrated):
    loop = Loop(calibrated)
    loop.run(50)
    loop.run(DELAY, gain=0)
    loop.run(50, gain=-1)
    unheard = loop.core.counters.unheard_slots
    assert loop.run(50, gain=-1)[0] == 1 and DELAY - 1 <= unheard <= DELAY + 1
    assert loop.run(100, gain=-1, extra=noise(SLOT, 9, 1.0))[0] <= (DELAY + 1) / 100
    assert loop.core.counters.unheard_slots == unheard and not loop.core.notes


def test_a_new_phase_with_each_burst_costs_no_slot(calibrated):
    loop = Loop(calibrated)
    for phase in (2, -1, 0.1):
        assert not loop.run(40, gain=np.exp(1j * phase))[1][2:, records.BUSY].any()
        loop.run(2 * DELAY, gain=np.exp(1j * phase), extra=noise(SLOT, 9, 0.01))


def test_slots_that_a_starved_driver_may_have_held_grant_nothing(calibrated, monkeypatch):
    loop = Loop(calibrated, "bladerf")
    loop.run(40)
    monkeypatch.setattr(loop.core.planner, "is_late", lambda tick: True)
    heard = loop.run(20)[1]
    assert np.flatnonzero(np.isnan(heard[:, records.ENERGY])).tolist() == [5, 6, 7]


def with_leak(calibration, leak):
    """As if the radio had leaked this carrier while it was calibrated."""
    echo = dataclasses.replace(calibration.echo, dc=leak)
    return dataclasses.replace(calibration, dc=leak, echo=echo)


@pytest.mark.parametrize("profile", ["lime", "air"])
def test_a_leaked_carrier_is_followed_but_a_pu_that_is_a_carrier_is_not(calibrated, profile):
    """The leak has its calibrated strength, and a new phase."""
    leak = 3 * NOISE**0.5
    loop = Loop(with_leak(calibrated, leak), profile)
    loop.run(40, extra=1j * leak)
    assert loop.run(300, extra=1j * leak)[0] == 1
    assert loop.run(2200, extra=1j * (leak - NOISE**0.5))[0] <= (DELAY + 1) / 2200
    assert len(loop.core.notes) == 1 and "a steady carrier" in loop.core.notes[0]
    assert loop.run(100, extra=1j * leak)[0] > 0.8


def test_a_leak_that_now_adds_to_the_dc_offset_which_it_had_cancelled_is_no_pu(calibrated):
    """Both lie 30 dB under the echo. A B2xx leaks nothing between bursts, so there it is one."""
    both = 2 * (NOISE * 10**0.1) ** 0.5
    for profile, talks in ("lime", True), ("b2xx", False):
        loop = Loop(calibrated, profile)
        loop.run(40, extra=both)
        assert (loop.run(100, extra=both)[0] > 0.9) == talks


@pytest.mark.parametrize(("leak_db", "hertz"), [(-np.inf, 0), (-np.inf, 100), (0, 0), (25, 100)])
def test_a_carrier_that_is_on_at_the_start_is_a_pu(calibrated, leak_db, hertz):
    leak, pu = (NOISE * 10 ** (leak_db / 10)) ** 0.5, (10 * NOISE) ** 0.5
    loop, times = Loop(with_leak(calibrated, leak)), np.arange(400 * SLOT).reshape(400, SLOT) / 1e6
    turning = np.exp(2j * np.pi * hertz * times)
    assert loop.run(400, extra=1j * leak + pu * turning)[0] == 0
    assert loop.run(400, extra=1j * leak)[0] > 0.9


def test_a_pu_that_passed_for_a_strong_leak_does_so_only_once(calibrated):
    """It cancels a third of the leak's amplitude, so at first it looks like a weaker leak."""
    leak, pu = 10 * NOISE**0.5, -3 * NOISE**0.5
    loop = Loop(with_leak(calibrated, leak))
    loop.run(100, extra=leak + pu)
    assert loop.run(300, extra=leak)[0] > 0.85 and loop.run(300, extra=leak + pu)[0] < 0.04


def test_the_node_knows_what_was_clipped_skipped_or_dropped(calibrated):
    loop = Loop(
        calibrated,
        "bladerf",
        data=qpsk(50 * SLOT, 2) * np.float32([1] * 999 + [9] + [1] * 1000 * 49),
    )
    loop.run(40)
    loop.run(1, extra=noise(SLOT, 9, 0.01))  # a gap of one slot, which a bladeRF cannot make
    loop.core.note_unsent((loop.slot + 2) * SLOT, SLOT)
    loop.air[(loop.slot + 2) * SLOT :][:SLOT] = 0
    first, heard = loop.slot - 1, loop.run(40)[1]  # a window ends one echo delay after its slot
    on = loop.air[first * SLOT :][: 40 * SLOT].reshape(-1, SLOT).any(axis=1)
    assert heard[:, records.SENT_FRACTION].tolist() == on.tolist()
    counters = loop.core.counters
    assert counters.gap_slots >= 3 and counters.late_slots == 1 and counters.unheard_slots == 0
    assert np.abs(loop.air.view(np.float32)).max() == 2047 / 2048
    assert counters.clipped_samples == np.count_nonzero(np.abs(loop.air) > 0.9)
