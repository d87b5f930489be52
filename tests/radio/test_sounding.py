"""What a calibration sends beside a PU, and that it is never written if it would hide one."""

import dataclasses
import itertools

import numpy as np
import pytest
from conftest import noise, qpsk
from drawn_radio import DC, NOISE, DrawnRadio, primary
from gnuradio import lat
from gnuradio.lat.cli._radio import check_envelope
from gnuradio.lat.drivers.tuning import Tuning
from gnuradio.lat.node.bursts import BurstPlanner

LEAD = 10 * 1024  # samples from the last that is listened to, to the probe


def probes(radio):
    """The first sample of each."""
    sent = np.flatnonzero(radio.sent)
    return sent[np.diff(sent, prepend=-(10**6)) > 5000]


def is_true(found):
    """Within four standard errors. The weakest PU here would add 16%."""
    floors = found.silent, found.talking
    close = all(abs(floor.power / NOISE - 1) < 2 * floor.error for floor in floors)
    return close and abs(found.dc - DC) ** 2 < 0.01 * NOISE


@pytest.mark.parametrize(
    ("pu", "echo"),
    [
        pytest.param((20, 0.3, 0.3, 0.4, "psk", True), 20, id="arrives"),
        pytest.param((-8, 0.2, 0.2, 0.0, "noise", True), 20, id="weak"),
        pytest.param((0, 0.25, 0.15, 0.0, "carrier", True), 20, id="carrier"),
        pytest.param((40, 0.04, 0.08, 0.0, "tone"), 9000, id="late-echo"),
    ],
)
def test_it_calibrates_in_the_gaps(pu, echo):
    radio = DrawnRadio(primary(*pu), delay_samples=echo)
    found = radio.calibrate(max_delay=echo + 500)
    assert is_true(found) and found.delay_samples == echo and radio.collision_ratio < 0.025
    assert not any(radio.pu_on[at - LEAD - 8192 : at - LEAD].all() for at in probes(radio))


def test_probes_sent_into_a_pu_that_passed_for_noise_are_made_again():
    radio = DrawnRadio(primary(-5, 1.0, 100, periodic=True))
    assert is_true(radio.calibrate()) and 0 < radio.collision_ratio < 0.05
    assert np.count_nonzero(~radio.pu_on[probes(radio)]) == 12  # as many as on a quiet band


@pytest.mark.parametrize("limit", [0.1, 0.03])
def test_a_pu_that_is_never_heard_keeps_the_limit(limit):
    """Not even one that keeps step with the probes."""
    radio = DrawnRadio()
    radio.calibrate(max_collision=limit)
    times = probes(radio)
    assert radio.sent[times[0] : times[-1]].mean() == pytest.approx(limit / 2, rel=0.25)
    assert np.diff(times).std() > 0.1 * np.diff(times).mean()


def test_a_slow_host_costs_time_and_no_collision(monkeypatch):
    pu = 20, 0.02, 0.1, 0.0, "psk"
    quick, slow = DrawnRadio(primary(*pu)), DrawnRadio(primary(*pu))
    quick.calibrate()
    lateness = itertools.cycle([False, False, True])
    monkeypatch.setattr(BurstPlanner, "is_late", lambda *_: next(lateness))
    assert is_true(slow.calibrate()) and slow.now > quick.now
    assert set(probes(slow)[probes(slow) < quick.now]) < set(probes(quick))


def test_a_host_that_is_always_late_is_given_longer(monkeypatch):
    radio = DrawnRadio()
    monkeypatch.setattr(BurstPlanner, "is_late", lambda _, tick: tick < radio.now + 12_000)
    assert is_true(radio.calibrate())
    assert [attempt.checks[0].value for attempt in radio.attempts] == [0, 1]


@pytest.mark.parametrize(
    ("pu", "cause"),
    [
        ((0, 100, 1, 0.0, "psk", True), "steady envelope"),
        ((10, 0.003, 0.004, 0.0, "noise", True), "gaps"),
    ],
)
def test_nothing_is_sent_on_a_band_without_gaps(pu, cause):
    radio = DrawnRadio(primary(*pu))
    with pytest.raises(lat.RunError, match=f"band is busy.*{cause}"):
        radio.calibrate()
    assert not radio.sent.any() and radio.now < 5e6


def test_a_pu_too_quick_for_the_listening_is_not_taken_for_the_residual():
    radio = DrawnRadio(primary(0, 0.001, 0.0007, kind="tone"))
    with pytest.raises(lat.RunError, match="too short to send in"):
        radio.calibrate()
    assert radio.collision_ratio < 0.05


def test_a_drift_between_the_probes_is_no_residual():
    assert is_true(DrawnRadio(power_db=45, drift=0.15).calibrate())


def test_a_short_strong_burst_within_a_probe_is_no_drift():
    radio = DrawnRadio(primary(30, 0.0003, 0.01, 0.1, seed=2), seed=2, power_db=50)
    assert is_true(radio.calibrate(3))


class Dead(DrawnRadio):
    def hear(self, count):
        return 0 * super().hear(count)


class CarrierMoves(DrawnRadio):
    def hear(self, count):
        return super().hear(count) + np.complex64(DC * self.tx[: self.now : 1000].any())


class PhaseSteps(DrawnRadio):
    def write(self, pieces):
        turns = (np.complex64(np.exp(0.2j * (-1) ** (k // 2))) for k in itertools.count())
        super().write([p._replace(samples=p.samples * next(turns)) for p in pieces])


@pytest.mark.parametrize(
    ("kind", "leakage", "cause"),
    [
        (Dead, {}, "gives no noise"),
        (DrawnRadio, {"delay_samples": 700}, "none of the test pattern.*--max-delay"),
        (CarrierMoves, {}, "carrier at the centre frequency changed"),
        (PhaseSteps, {}, "phase changes by 23°"),
    ],
)
def test_a_radio_that_could_not_protect_a_pu_gets_no_calibration(kind, leakage, cause):
    radio = kind(**leakage)
    with pytest.raises(lat.RunError, match=cause):
        radio.calibrate()
    assert len(radio.attempts) == 1 and radio.sent.any() == (kind is not Dead)


def test_a_limit_that_would_take_hours_is_refused():
    with pytest.raises(lat.InputError, match=r"minutes.*--max-collision"):
        DrawnRadio().calibrate(max_collision=1e-5)


def test_recordings_that_a_pu_has_spoilt_are_refused():
    tx = noise(100_000, 1) * (np.arange(100_000) > 50_000)
    rx = noise(100_000, 2, 1e-4) + np.float32(0.1) * tx
    with pytest.raises(lat.InputError, match="steady envelope"):
        lat.calibrate(tx, rx + np.float32(0.02) * qpsk(100_000), max_delay=50)
    with pytest.raises(lat.InputError, match="louder while the node was silent"):
        lat.calibrate(tx, rx + noise(100_000, 3, 1e-4) * (tx == 0), max_delay=50)


def test_a_steady_waveform_is_refused_only_where_the_peaks_made_the_residual():
    hard = DrawnRadio(power_db=65).calibrate()
    check_envelope(noise(10_000), hard)
    with pytest.raises(lat.InputError, match="peaks"):
        check_envelope(qpsk(10_000), hard)
    proportional = dataclasses.replace(hard.talking, power=10 * NOISE, spreads=((16, 1.81),))
    check_envelope(qpsk(10_000), dataclasses.replace(hard, talking=proportional))


def test_a_transmitter_is_refused_other_gains_than_were_calibrated():
    tuning = Tuning(driver="uhd", device="type=b200", freq=1e9, rx_gain=20, ppm=3)
    tuning.warn_of_changes({"rx_gain": 20, "ppm": 0}, refuse=True)
    with pytest.raises(lat.InputError, match=r"rx_gain is 20.*made at 30"):
        tuning.warn_of_changes({"rx_gain": 30}, refuse=True)
