"""Tones, loops and lost samples: the right delay, never a louder signal, and the cause by name."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from conftest import noise, qpsk
from gnuradio import lat
from gnuradio.lat.cancellation.canceller import Canceller
from gnuradio.lat.cancellation.fitting import Stretch, fit_echo, margin_for
from gnuradio.lat.cancellation.self_training import TrainingCanceller

PAIR = "cancel", "--tx", "tx.cf32", "--rx", "rx.cf32", "--max-delay", 4000


def save(tx, rx):
    tx.astype("c8").tofile("tx.cf32")
    rx.astype("c8").tofile("rx.cf32")


def echo_of(tx, delay, looped=True):
    """Two paths, an image and an amplifier, over noise at -57 dBFS."""
    late = np.roll(tx, delay) * (looped | (np.arange(len(tx)) >= delay))
    echo = 0.6 * late + 0.1j * np.roll(late, 1)
    echo += 0.003 * echo.conj() - 0.05 * echo * abs(echo) ** 2
    return (echo + noise(len(tx), 7, 2e-6)).astype("c8")


def tones(length, sync=0):
    """Four tones that repeat every 20 samples, with other phases in 1,000 samples from ``sync``."""
    n = np.arange(length)
    each = np.exp(2j * np.pi * np.outer(n, [0.15, 0.2, 0.25, 0.3])) / 8
    marked = (sync <= n) & (n < sync + 1000)
    return np.where(marked, each.sum(1), each @ np.exp(1j * np.array([0, 1, 2.5, 0.7])))


def powers(samples, size=500):
    return np.mean(abs(samples[: len(samples) // size * size].reshape(-1, size)) ** 2, axis=1)


def never_louder(left, rx):
    return abs(left).max() < 1.01 * abs(rx).max() and (powers(left) < 1.15 * powers(rx)).all()


@pytest.mark.parametrize(
    ("length", "sync", "flags"),
    [
        (10_000, 0, ()),
        (10_000, 0, ("--adapt",)),
        (10_000, 0, ("--train", 0.5)),
        (60_000, 41_000, ()),
    ],
)
def test_a_sync_section_settles_the_delay_of_tones(cli, length, sync, flags):
    save(tx := tones(length, sync), rx := echo_of(tx, 2850))
    run = cli(*PAIR, *flags, "--out", "e.cf32", "--json")
    assert run.json["delay_samples"] == 2850 and run.json["cancellation_db"] > 40
    assert never_louder(np.fromfile("e.cf32", "c8"), rx)
    # The first 2,850 samples echo the period before, which is not in the file.
    assert run.json["whole_file_db"] == pytest.approx(10 * np.log10(length / 2850), abs=0.1)
    assert "--repeat-tx" in run.err and "ambiguous" not in run.err


@pytest.mark.parametrize(
    "period", [noise(1000, power=0.05), 0.2 * np.exp(0.02j * np.pi * np.arange(100))]
)
def test_a_loop_is_ambiguous_unless_its_start_is_heard(cli, period):
    tx = np.resize(period, 20_000)
    save(tx, echo_of(tx, 2300))
    run = cli(*PAIR, "--json")
    assert "ambiguous" in run.err and run.json["cancellation_db"] > 35
    save(tx, echo_of(tx, 2300, looped=False))
    run = cli(*PAIR, "--json")
    assert run.err == "" and run.json["delay_samples"] == pytest.approx(2300, abs=4)


@pytest.mark.parametrize("delay", [25, 9000])
def test_one_period_is_recognised_and_repeated(cli, delay):
    period = noise(10_000, power=0.04)
    save(period, echo_of(np.tile(period, 5), delay))
    run = cli(*PAIR, "--json")
    assert run.json["cancellation_db"] is None
    assert "--repeat-tx" in run.err and "nothing is left to score" in run.err
    run = cli(*PAIR, "--repeat-tx", "--json")
    assert run.err == "" and run.json["delay_samples"] == delay
    assert run.json["whole_file_db"] == pytest.approx(10 * np.log10(0.37 * 0.04 / 2e-6), abs=0.3)


@pytest.mark.parametrize(
    ("side", "at", "count", "flags"),
    [("rx", 30_000, 364, ["--adapt"]), ("rx", 9000, 1, []), ("tx", 52_000, 2000, [])],
)
def test_lost_samples_are_found(cli, side, at, count, flags):
    pair = {"tx": (tx := noise(60_000, power=0.04)), "rx": echo_of(tx, 25, looped=False)}
    pair[side] = np.delete(pair[side], slice(at, at + count))
    save(**pair)
    said = cli(*PAIR, *flags, "--out", "e.cf32").err
    assert f"{count:,} sample(s)" in said and f"from {side}.cf32" in said
    near = int(re.search(r"near sample ([\d,]+)", said)[1].replace(",", ""))
    assert near == pytest.approx(at, abs=count + 500)
    assert never_louder(np.fromfile("e.cf32", "c8"), pair["rx"])


def test_other_causes_of_a_poor_score(cli):
    tx, n = noise(40_000, power=0.04), np.arange(40_000)
    rx = echo_of(tx, 25, looped=False)
    save(tx, rx + 0.05 * qpsk(40_000) * (n >= 37_888))
    assert "from sample 37,888: another signal" in cli(*PAIR).err
    save(tx, rx * np.exp(6e-5j * n))
    assert re.search("path change", cli(*PAIR).err)
    save(tx * (n < 30_000), echo_of(tx * (n < 30_000), 25))
    assert "silent in the part that is scored" in cli(*PAIR).err


def test_a_fit_to_tones_has_no_huge_weights():
    """Two close tones, and a third-order product that lies next to them."""
    margin, n = margin_for(0), np.arange(20_000)
    tx = (np.exp(0.1j * n) + np.exp(0.101j * n) + noise(len(n), 1, 1e-7)).astype("c8")
    rx = 0.5 * tx + noise(len(n), 2, 1e-2)
    echo = fit_echo([Stretch(tx, rx[margin:-margin])], 0, linear=True)
    assert echo.floor < 1.02e-2
    # The power that this model would subtract for a white signal, over that of the true echo.
    assert np.sum(abs(echo.coefficients / echo.scale) ** 2) / 0.25 < 2


@pytest.mark.parametrize("adapt", [False, True])
def test_a_stream_never_gets_louder_however_it_is_cut(adapt):
    """Trained on tones; then white data, a burst that the radio drops, and lost samples."""
    tx = np.concatenate([tones(30_000), noise(90_000, power=0.05)]).astype("c8")
    rx = echo_of(tx, 40, looped=False)
    rx[60_000:70_000], rx[100_000:] = noise(10_000, 3, 2e-6), np.roll(rx, -300)[100_000:]
    left = (core := TrainingCanceller(16384, 500, adapt)).process(rx, tx)[0]
    rx_without_dc = rx - core.trained.echo.dc * (np.arange(len(rx)) >= core.untrained_samples)
    assert powers(left)[45:59].max() < 3e-6
    # The drop takes a few samples to show. Those stay at the level of the residual before it.
    drop = np.arange(60_000, 60_500)
    assert powers(left[drop]) < powers(left[drop - 500])
    assert never_louder(np.delete(left, drop), np.delete(rx_without_dc, drop))
    assert not adapt or powers(left)[160:199].max() < 1e-5
    core, cuts = TrainingCanceller(16384, 500, adapt), np.arange(7, len(rx), 613)
    pieces = zip(np.split(rx, cuts), np.split(tx, cuts), strict=True)
    assert (np.concatenate([core.process(*pair)[0] for pair in pieces]) == left).all()


@pytest.mark.parametrize("over_echo", [0.1, 1, 10])
def test_a_pu_passes_whole_though_it_makes_single_samples_louder(over_echo):
    tx, margin = noise(100_000), margin_for(0)
    rx = tx + noise(len(tx), 1, 1e-4)
    echo = fit_echo([Stretch(tx[:9000], rx[margin : 9000 - margin])], 0, causal=True)
    pu = noise(len(tx), 2, over_echo) * (np.arange(len(tx)) % 20_000 > 10_000)
    left = Canceller(echo, adapt=False).process(rx + pu, tx)[0]
    assert np.mean(abs(left - pu) > 0.05) < 2e-3
    assert powers(left).sum() == pytest.approx(powers(pu + rx - tx).sum(), rel=2e-3)


def test_each_file_of_a_pair_has_its_own_format(cli):
    save(tx := noise(9000, power=0.04), rx := echo_of(tx, 25))
    for name in ("rx.dat", "rx.cfile"):
        np.round(rx.view("f4") * 32768).astype("<i2").tofile(name)
    for name in ("tx.dat", "tx_915M_1Msps.cf32"):
        tx.tofile(name)
    for name in ("rx_915M_2m_apart.cf32", "rx_2Msps.cf32"):
        rx.tofile(name)
    for words in (
        "--tx tx.cf32 --rx rx.dat --format cs16",
        "--tx tx.cf32 --rx rx.cf32 --format cs16",
        "--tx tx.dat --rx rx.dat --format cs16 --tx-format cf32",
        "--tx tx.cf32 --rx rx.cfile --rx-format cs16",
        "--tx tx_915M_1Msps.cf32 --rx rx_915M_2m_apart.cf32",
        "--tx tx_915M_1Msps.cf32 --rx rx_2Msps.cf32 --samp-rate 1e6",
    ):
        assert cli("cancel", *words.split(), "--max-delay", 99, "--json").json["linear_db"] > 37
    assert cli("cancel", "--tx", "tx_915M_1Msps.cf32", "--rx", "rx_2Msps.cf32").refused("resample")


def test_the_residual_is_written_as_its_name_says(cli):
    save(tx := noise(9000, power=0.04), echo_of(tx, 25))
    for name in ("e.cf32", "e.npy", "e.wav"):
        assert cli(*PAIR, "--out", name, "--samp-rate", 2e6).status == 0
    left, (rails, rate) = np.fromfile("e.cf32", "c8"), soundfile.read("e.wav", dtype="float32")
    assert len(left) == 9000 and (np.load("e.npy") == left).all()
    assert rate == 2e6 and (rails.view("c8").ravel() == left).all()
    for name in ("f.wav", "f.mat", "f.cs16", "f.csv", "f.sigmf-data", "f.npz", "f.flac"):
        assert cli(*PAIR, "--out", name).refused() and not Path(name).exists()


def test_the_testbed_capture_with_samples_lost(real_data):
    file = real_data / "full-duplex/fdTestbedData20MHz10dBm.mat"
    tx, rx = (lat.open_recording(file, role=role).read() for role in ("tx", "rx"))
    with pytest.warns(lat.LatWarning, match=r"-100 near sample 1[12],\d\d\d"):
        lat.cancel(tx, np.delete(rx, slice(12_000, 12_100)))


def turned(samples, hertz):
    return samples * np.exp(2j * np.pi * hertz / 1e6 * np.arange(len(samples)))


def said_by(run):
    assert run.status == 2 or run.json["cancellation_db"] < 20
    return run.err


@pytest.mark.parametrize("hertz", [3, -100, 20_000])
@pytest.mark.parametrize(
    "sent", [noise(100_000) / 4, qpsk(25_000).repeat(4) / 4], ids=["ofdm", "psk"]
)
def test_an_echo_that_is_off_in_frequency_is_named(cli, sent, hertz):
    save(sent, turned(echo_of(sent, 25), hertz))
    said = said_by(cli(*PAIR, "--samp-rate", 1e6, "--json"))
    found = re.search(r"([+-][\d,.e+]+) Hz off", said)[1]
    assert float(found.replace(",", "")) == pytest.approx(hertz, abs=1) and "I and Q" not in said


@pytest.mark.parametrize("hertz", [0, 500])
def test_so_is_a_swap_of_i_and_q(cli, hertz):
    save(tx := noise(100_000) / 4, 1j * turned(echo_of(tx, 25), hertz).conj())
    said = said_by(cli(*PAIR, "--json"))
    assert "I and Q are swapped" in said and ("off in frequency" in said) == bool(hertz)


def test_files_that_have_nothing_in_common_get_no_such_cause(cli):
    save(noise(100_000, 1), noise(100_000, 2))
    assert cli(*PAIR).refused("no trace")


@pytest.mark.parametrize(("delay", "silence"), [(25, 0), (0, 20_000), (-25, 20_000)])
def test_swapped_files_are_named(cli, delay, silence):
    tx = noise(100_000) / 4 * (np.arange(100_000) >= silence)
    save(echo_of(tx, delay), tx)
    assert re.search("tx and rx (are|seem to be) swapped", cli(*PAIR).err)
    save(tx, echo_of(tx, abs(delay)))
    assert "swapped" not in cli(*PAIR).err
