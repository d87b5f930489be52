"""A system in dBm and seconds."""

import math

import pytest
from conftest import ROOT
from gnuradio import lat

REAL = {"noise_dbm": -100, "tx_power_dbm": 10, "pu_power_dbm": -105, "cancellation_db": 100}
REAL |= {"path_loss_db": 90, "samp_rate": 1e6, "delay_seconds": 0.001, "mean_idle": 0.15}


def test_real_units_become_the_relative_ones():
    scenario = lat.Scenario(**REAL)
    relative = scenario.tx_power_db, scenario.snr_db, scenario.rsi_db, scenario.link_gain_db
    assert relative == (110, -5, -100, -90) and scenario.delay_slots == 4
    assert scenario.arrival == pytest.approx(1 - math.exp(-0.0003 / 0.15))
    assert scenario.inr == pytest.approx(10) and scenario.link_rate == pytest.approx(math.log2(101))
    assert scenario == lat.Scenario().replace(**REAL) == lat.Scenario(**scenario.to_dict())
    noisier = scenario.replace(noise_dbm=-97)
    assert (noisier.tx_power_db, noisier.snr_db) == (107, -8)
    assert scenario.replace(delay_seconds=0.0009).delay_slots == 3


def test_results_are_in_seconds_too_and_the_world_may_differ(cli):
    flags = [word for name, x in REAL.items() for word in (f"--{name.replace('_', '-')}", x)]
    actual = "--actual", "pu-power-dbm=-102", "--actual", "noise-dbm=-101"
    run = cli("simulate", "--engine", "slots", "--slots", 50_000, *flags, *actual, "--json").json
    assert (run["actual"]["snr_db"], run["actual"]["noise_db"]) == (-2, -1)
    assert run["simulated_seconds"] == pytest.approx(15)
    assert run["mean_vacate_seconds"] == pytest.approx(3e-4 * run["mean_vacate_slots"])
    assert "loop delay, s" in cli("design", *flags).out


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (REAL | {"snr_db": 0}, "pu_power_dbm and snr_db say the same"),
        (REAL | {"rsi_db": 0}, "cancellation_db and rsi_db say the same"),
        (REAL | {"noise_db": 1}, "noise_dbm and noise_db say the same"),
        ({"tx_power_dbm": 10}, "needs noise_dbm"),
        ({"delay_seconds": 1}, "needs samp_rate"),
        ({"cancellation_db": -100}, "cancellation_db = -100 is out of range"),
        (REAL | {"pu_power_dbm": 0}, "with pu_power_dbm = 0, snr_db"),
    ],
)
def test_a_mixture_or_a_gap_is_refused(keys, cause):
    with pytest.raises(lat.InputError, match=cause):
        lat.Scenario(**keys)


@pytest.mark.parametrize(("power", "doubt"), [(10, "is not in dBm"), (110, "40 bit/s/Hz")])
def test_powers_that_no_radio_has_get_a_warning(cli, power, doubt):
    assert doubt in cli("design", "--tx-power-db", power, "--rsi-db", -100).err


@pytest.mark.parametrize("name", ["wifi", "wireless_microphone", "land_mobile_voice"])
def test_the_examples_hold_the_limit(name):
    run = lat.simulate(ROOT / f"apps/{name}.toml", slots=300_000)
    assert run.collision_ratio <= 0.105 and run.waste_ratio < 0.5 and not run.design.warnings
