"""What real radios do by themselves, on the emulator; and each remedy that calibrate gives."""

import json
import re
import warnings

import numpy as np
import pytest
from emulation import CALIBRATE, RATE, SLOT, Run, calibration
from gnuradio import lat
from gnuradio.lat.drivers.tuning import Tuning

SHORT = *CALIBRATE, "--duration", 0.7, "--report", "r.json"
RADIO = "radio", "--calibration", "calibration.json", "--slot-samples", SLOT, "--json"


def failed_checks(folder):
    checks = json.loads((folder / "r.json").read_text())["attempts"][-1]["checks"]
    return [name for name, each in checks.items() if each["passed"] is False]


@pytest.mark.parametrize("driver", ["soapy", "uhd"])
def test_a_usrp_is_set_on_purpose(driver):
    run = calibration("b2xx", driver)[1]
    assert [run.events(name)[-1] for name in ("dc", "iq", "agc", "fraction")] == [[0]] * 4


def test_a_lime_and_a_bladerf_are_too():
    file, blade = calibration("lime", "soapy")[0], calibration("bladerf", "soapy")[1]
    assert lat.Calibration.load(file).profile["buffer_samples"] == 1020
    assert blade.events("bandwidth") == [[1, 1.5 * RATE], [0, 1.5 * RATE]]


@pytest.mark.parametrize("radio", ["lime", "bladerf"])
def test_dc_removal_is_off_although_the_driver_switches_it_back_on(radio):
    run = calibration(radio, "soapy")[1]
    assert [1] in run.events("dc") and run.events("dc")[-1] == [0]
    if radio == "bladerf":  # only the bits that track have changed
        assert dict(run.events("rfic")) == {0x18B: 0x8D, 0x169: 0xCC}


def test_and_on_a_lime_that_only_listens(tmp_path):
    """No transmitter starts first, so the receiver's own start calibrates it."""
    words = "calibrate", "--freq", 1e9, "--duration", 0.1
    assert Run(tmp_path, "soapy", words, profile="lime").finish().events("dc")[-2:] == [[1], [0]]


@pytest.mark.parametrize(("radio", "stored"), [("bladerf", -24), ("lime", -14)])
def test_a_gain_that_reads_back_under_its_range_serves(tmp_path, radio, stored):
    file = calibration(radio, "soapy")[0]
    assert lat.Calibration.load(file).radio["tx_gain"] == stored
    words = *RADIO, "--calibration", file, "--transmit", "--duration", 0.1, "--mean-busy", 3
    assert "gain" not in Run(tmp_path, "soapy", words, profile=radio, lowest_rate=RATE).finish().err


def test_the_node_cancels_50_db_at_its_edges_and_after_an_overflow(tmp_path):
    device = {"profile": "b2xx", "leakage_db": 50, "path_frac": 0}
    Run(tmp_path, "soapy", SHORT, **device).finish()
    # Each is a median over 23 gaps, whose noise is worth 2.5 samples: a standard error of 0.6.
    edges = lat.Calibration.load(tmp_path / "calibration.json").edges
    assert edges == pytest.approx((17, 64 - 17), abs=2.5)
    # This policy pauses often, for two slots, so that there are many edges.
    (tmp_path / "pausing.py").write_text(
        "from gnuradio import lat\nclass P(lat.Policy):\n    slots = 0\n"
        "    def decide(self, energy, transmitting):\n"
        "        self.slots += 1\n        return self.slots % 10 < 2\n"
    )
    words = *RADIO, "--transmit", "--duration", 4, "--delay-slots", 30, "--policy", "pausing.py:P"
    faults = {"overflow_at": 1, "frac_after": 0.45, "phase": 2}
    run = Run(tmp_path, "soapy", [*words, "--trace", "t.csv"], **device, **faults).finish()
    energies = np.genfromtxt(tmp_path / "t.csv", delimiter=",", names=True)["energy"][-300:]
    assert run.events("fraction") == [[0], [45]]
    # An edge that is left adds 47%, in one slot of ten. Noise passes 13% once in 30,000 slots.
    assert np.nanquantile(energies, 0.95) < 1.13 * 10**-5.5


@pytest.mark.parametrize(
    ("device", "words", "check", "advice", "mended"),
    [
        ({}, ["--tx-gain", 20], "edge_excess", r"Lower (--tx-gain) by (\d+) dB", lambda x: 20 - x),
        ({"filter": 100}, [], "edge_excess", r"Raise (--tail-samples) from (\d+)", lambda x: 2 * x),
        (
            {"profile": "lime"},
            ["--tx-kurtosis", 2, "--tx-level-db", -6],
            "clipped_share",
            r"lower (--tx-level-db)()",
            lambda _: -12,
        ),
    ],
)
def test_the_advice_mends_the_check(tmp_path, device, words, check, advice, mended):
    device = {"profile": "b2xx"} | device
    run = Run(tmp_path, "soapy", [*SHORT, *words], **device).finish()
    flag, number = re.search(advice, run.err).groups()
    assert failed_checks(tmp_path) == [check] and run.err.count("Raise") == ("Raise" in advice)
    run = Run(
        tmp_path, "soapy", [*SHORT, *words, flag, mended(int(number or 0))], **device
    ).finish()
    assert failed_checks(tmp_path) == [] and not run.events("over")


def test_a_delay_that_the_buffers_make_impossible_is_refused(tmp_path):
    Run(tmp_path, "soapy", SHORT).finish()
    words = *RADIO, "--transmit", "--duration", 0.1, "--mean-busy", 3, "--delay-slots"
    run = Run(tmp_path, "soapy", [*words, 3]).finish(2)
    least = re.search(r"buffers of this radio .* at least (\d+)", run.err)[1]
    assert (
        not run.events("burst") and Run(tmp_path, "soapy", [*words, least]).finish().json["slots"]
    )


@pytest.mark.parametrize("driver", ["soapy", "uhd"])
def test_ppm_and_the_clock_source(tmp_path, driver):
    words = "calibrate", "--freq", 1e9, "--samp-rate", 4e5, "--duration", 0.1, "--clock-source"
    run = Run(tmp_path, driver, [*words, "external", "--ppm", 2], profile="x3xx").finish()
    assert run.events("tuned")[-1] == [1, 10**9 - 2000] and run.events("reference") == [
        ["external"]
    ]
    assert "+6,000 Hz" in run.err  # a UBX's synthesizer
    stored = lat.Calibration.load(tmp_path / "calibration.json").radio
    assert (stored["ppm"], stored["clock_source"], stored["freq"]) == (2, "external", 1e9)
    assert "internal, external" in Run(tmp_path, driver, [*words, "gps"]).finish(2).err
    assert "does not lock" in Run(tmp_path, driver, [*words, "external"], locks=0).finish(1).err


@pytest.mark.parametrize(
    ("device", "driver", "said"),
    [
        ("addr=192.168.10.2", "uhd", ""),
        ("type=x300,addr=192.168.10.2", "uhd", ""),
        ("type=b200,serial=31C92F7", "uhd", ""),
        ("driver=uhd,addr=192.168.10.2", "soapy", ""),
        ("type=x300", "uhd", "add addr="),
        ("driver=uhd", "soapy", "add type=b200 or addr="),
        ("serial=31C92F7", None, "type=b200,serial=31C92F7"),
        ("type=soapy", None, "driver="),
        ("", None, "driver=lime"),
    ],
)
def test_names_of_radios(device, driver, said):
    """No device is opened."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found, text = Tuning.of({"device": device, "freq": 1e9}).driver, ""
        except lat.InputError as error:
            found, text = None, str(error)
    text += "".join(str(each.message) for each in caught)
    assert found == driver and said in text and bool(text) == bool(said)
