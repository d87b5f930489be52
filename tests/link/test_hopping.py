"""The gate for several channels: what it sends, where, and when."""

import itertools

import numpy as np
import pytest
from conftest import noise, qpsk
from gnuradio import lat
from gnuradio.lat.access.grant import from_port
from gnuradio.lat.link.gate import Gate
from gnuradio.lat.theory.channel_plan import transmit_taps
from scipy import signal

SLOT, EDGE = 100, 24


def send(gate, grants, data, room=10**9):
    out = np.zeros(len(grants) * SLOT * gate.channels, np.complex64)
    grants = from_port(np.append(grants, 0.0), gate.channels)
    done = used = made = 0
    while made < len(out):
        counts = gate.run(grants[done:], data[used:], out[made : made + room])
        done, used, made = done + counts[0], used + counts[1], made + counts[2]
    return out, used


def some_grants(channels, count=300):
    rng = np.random.default_rng(0)
    return np.repeat(rng.integers(channels + 1, size=count), rng.integers(1, 4, count)) * 1.0


def channel_powers(samples, channels):
    spectrum = np.abs(np.fft.fftshift(np.fft.fft(samples, 4 * len(samples)))) ** 2
    return spectrum.reshape(channels, -1).sum(axis=1)


@pytest.mark.parametrize("data", [qpsk(10**5), noise(10**5)], ids=["qpsk", "gaussian"])
@pytest.mark.parametrize("channels", [2, 3, 4, 16])
def test_each_burst_fills_its_granted_slots_and_stays_40_db_inside_its_channel(channels, data):
    grants = some_grants(channels)
    slots = send(Gate(SLOT, channels, 0), grants, data)[0].reshape(len(grants), -1)
    assert (slots.any(axis=1) == (grants > 0)).all()
    starts = np.flatnonzero(np.diff(grants, prepend=-1))
    for grant, burst in zip(grants[starts], np.split(slots, starts[1:]), strict=True):
        if grant:  # cut out with no window, so that its edges count
            powers = channel_powers(burst.ravel(), channels)
            assert 1 - powers[int(grant) - 1] / powers.sum() < 1e-4


@pytest.mark.parametrize("channels", [2, 5])
def test_no_sample_is_lost_or_repeated_and_the_calls_do_not_matter(channels):
    """Each burst is what SciPy's own filtering gives for the next run of the data."""
    grants, data = some_grants(channels, 40), qpsk(10**4)
    out, used = send(Gate(SLOT, channels, 0), grants, data)
    again = send(Gate(SLOT, channels, 0), grants, data, room=37)[0]
    assert np.abs(out - again).max() < 1e-6
    taps = transmit_taps(channels)
    starts, taken = np.flatnonzero(np.diff(grants, prepend=-1, append=-1)), 0
    for first, end in itertools.pairwise(starts):
        if grants[first]:
            count, times = (end - first) * SLOT - EDGE, np.arange(first, end) * SLOT * channels
            expected = signal.upfirdn(taps, data[taken : taken + count], channels)
            ticks = times[0] + np.arange(len(expected))
            carrier = np.exp(2j * np.pi * ((grants[first] - 0.5) / channels - 0.5) * ticks)
            assert np.abs(out[ticks] - expected * carrier).max() < 1e-4
            taken += count
    assert taken == used


@pytest.mark.parametrize("grant", [np.nan, -3, 0.5, 1.5, 5, np.inf])
def test_a_grant_that_names_no_channel_is_silence(grant):
    assert not send(Gate(SLOT, 4, 0), np.full(3, grant), qpsk(999))[0].any()


def test_a_packet_is_never_split_across_a_hop():
    grants, whole = some_grants(3), []
    gate = Gate(SLOT, 3, 0, False, packets=lat.Packets(queue_packets=999))
    inner = gate.queue
    inner.on_sent = lambda start, end: whole.append((start, end, inner.channel))
    for seed in range(999):
        inner.offer(qpsk(130, seed))
    send(gate, grants, qpsk(0))
    assert len(whole) > 50 and inner.cut > 50
    for start, end, channel in whole:  # the filter adds its own length
        assert end - start == 130
        assert set(grants[start // SLOT : (end + EDGE - 2) // SLOT + 1]) == {channel + 1}
