import numpy as np
import pytest
from conftest import noise, qpsk
from gnuradio.lat.link.data_power import Normaliser

STEPS = np.concatenate([0.1 * noise(100_000), 5 * noise(30_000, 1), noise(90_000, 2)])


@pytest.mark.parametrize("seed", range(3))
def test_the_output_does_not_depend_on_how_the_stream_is_cut(seed):
    cuts = np.sort(np.random.default_rng(seed).integers(len(STEPS), size=10 ** (seed + 1)))
    normaliser = Normaliser()
    parts = [normaliser.stream(part) for part in np.split(STEPS, cuts)]
    assert np.array_equal(np.concatenate(parts), Normaliser().stream(STEPS))


@pytest.mark.parametrize("at", [4096, 5000, 65_535, 65_536, 69_000, 200_000])
@pytest.mark.parametrize("step_db", [4, 34, 100])
def test_a_step_up_is_caught_within_two_spans(at, step_db):
    data = qpsk(at + 20_000)
    data[:at] *= 10 ** (-step_db / 20)
    power = np.abs(Normaliser().stream(data)).astype(float) ** 2
    assert power[:at] == pytest.approx(1, rel=1e-5)
    assert power[at + 8192 :] == pytest.approx(1, rel=1e-5)
    # The step may straddle two spans, and each sends at most twice its due.
    assert np.sum(power[at:] - 1) <= 2 * 2 * 4096


def test_the_gain_is_held_on_steady_data_and_follows_a_small_change():
    data = 3 * noise(400_000)
    data[3 * 65_536 :] *= 1.2
    gain = np.abs(Normaliser().stream(data) / data)
    assert np.ptp(gain[65_536:262_000]) < 1e-6
    # Four standard errors of an amplitude that is measured over 65,536 samples.
    assert gain[[100_000, -1]] == pytest.approx([1 / 3, 1 / 3.6], rel=4 * 0.5 / 256)


def test_pauses_and_faulty_samples_leave_the_gain_alone():
    data = 7 * qpsk(30_000)
    data[5000:20_000], data[20_000], data[20_001] = 0, np.nan, np.inf
    out = Normaliser().stream(data)
    assert not out[5000:20_000].any() and np.abs(out[20_002:]) == pytest.approx(1, rel=1e-5)


def test_a_packet_has_one_gain_and_is_never_twice_too_loud():
    normaliser = Normaliser()
    for seed, amplitude in enumerate([0.1] * 9 + [0.3, 0.1, 50, 0.01]):
        packet = amplitude * noise(700, seed)
        out = normaliser.packet(packet)
        assert out / packet == pytest.approx(out[0] / packet[0], rel=1e-5)
        assert np.mean(np.abs(out) ** 2) <= 2
