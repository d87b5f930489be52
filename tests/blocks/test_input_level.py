"""A file or an SDR into the Energy Detector."""

import numpy as np
import pytest
from conftest import agrees, noise
from gnuradio import blocks, gr, lat
from gnuradio.lat import records
from gnuradio.lat.sensing.calibration import Floor
from rig import loop, records_in, run, tap

SLOT = 100
NODE = {"slot_samples": SLOT, "snr_db": 0, "policy": "optimal", "departure": 0.05}


def band(floors_dbfs, snr_db=0):
    """A PU that is on for 20 slots in 100, and whether it is on in each slot."""
    on = np.arange(len(floors_dbfs)) % 100 >= 80
    power = 10 ** (np.asarray(floors_dbfs) / 10) * (1 + on * 10 ** (snr_db / 10))
    return (noise(len(on) * SLOT) * np.sqrt(power).repeat(SLOT)).astype("c8"), on


def detect(samples, most_items=10**6, **parameters):
    graph, detector = gr.top_block(), lat.energy_detector(**NODE | parameters)
    graph.connect(blocks.vector_source_c(samples), detector, blocks.null_sink(4))
    sink = tap(graph, (detector, 1), 16)
    graph.set_max_noutput_items(most_items)
    said = run(graph)
    return records_in(sink), said


@pytest.mark.parametrize(("floor_db", "snr_db"), [(-50, 30), (-10, 9), (-6, 5)])
@pytest.mark.parametrize("policy", ["exact", "belief", "lbt"])
def test_a_floor_far_under_the_assumed_one_means_silence(policy, floor_db, snr_db):
    """The PU lifts the energy to about the assumed floor, or not even that far."""
    slots, said = detect(band([floor_db] * 1000, snr_db)[0], policy=policy)
    assert not slots[10:, records.GRANT].any()
    assert "stays silent" in said and "noise_dbfs" in said


@pytest.mark.parametrize("level", [0, 0.01])
def test_a_deaf_input_gets_no_grant_even_in_the_first_short_slots(level):
    assert not detect(level * noise(20 * SLOT))[0][:, records.GRANT].any()


@pytest.mark.parametrize(
    ("policy", "rsi_db"), [("optimal", -10), ("optimal", 20), ("adaptive", 10)]
)
def test_the_assumed_leak_into_other_channels_does_not_hide_a_deaf_input(policy, rsi_db):
    """At 20 dB that leak is as strong as the noise. All channels share one warning."""
    node = {"channels": 2, "slot_samples": 300, "policy": policy, "rsi_db": rsi_db}
    slots, said = detect(0.01 * noise(600 * 1500), **node)
    assert not slots[:, records.GRANT].any() and said.count("stays silent") == 1
    assert float(said.partition("reads ")[2].split()[0]) == pytest.approx(-40, abs=1)


class Trusting(lat.Policy):
    def decide(self, energy, transmitting):
        return energy > 2


@pytest.mark.parametrize("channels", [1, 4])
def test_a_policy_of_ones_own_sees_the_scaled_input_and_waits_for_the_survey(channels):
    node, samples = {"policy": Trusting, "channels": channels}, noise(100 * SLOT * channels)
    granted = [
        detect(gain * samples, noise_dbfs=floor, **node)[0][:, records.GRANT].sum()
        for gain, floor in ((1e-3, -60), (1e-2, -60), (1e-3, "auto"))
    ]
    assert granted == [pytest.approx(100, abs=1), 0, 0]
    with pytest.raises(lat.InputError, match="not both"):
        lat.energy_detector(policy=Trusting, eps0=1, eps1=2)


@pytest.mark.parametrize(("policy", "rsi_db"), [("optimal", 20), ("adaptive", 10)])
def test_auto_does_not_take_the_leak_for_part_of_the_floor_that_it_found(policy, rsi_db):
    node = {"channels": 2, "slot_samples": 300, "policy": policy, "rsi_db": rsi_db}
    slots, _ = detect(0.01 * noise(600 * 2000), noise_dbfs="auto", **node)
    assert slots[-1000:, records.BUSY].mean() < 0.05


def test_a_given_floor_gives_the_decisions_of_a_floor_of_one():
    nominal, said = detect(band([0] * 2000)[0])
    scaled, said_too = detect(band([-50] * 2000)[0], noise_dbfs=-50)
    assert said == said_too == "" and 0.7 < nominal[:, records.GRANT].mean() < 0.85
    assert (scaled[:, records.GRANT] == nominal[:, records.GRANT]).all()
    for field in (records.ENERGY, records.THRESHOLD, records.NOISE):
        assert scaled[:, field] == pytest.approx(1e-5 * nominal[:, field], rel=1e-4)


@pytest.mark.parametrize("policy", ["optimal", "belief", "adaptive"])
def test_auto_finds_the_floor(policy):
    samples, on = band([-63] * 6000)
    slots, _ = detect(np.append(np.zeros(300), samples[300:]), noise_dbfs="auto", policy=policy)
    grants = slots[:, records.GRANT]
    assert not grants[:128].any()
    assert grants[3000:][~on[3000:]].mean() > 0.9 and grants[on].mean() < 0.1


@pytest.mark.parametrize("policy", ["optimal", "default"])
def test_auto_follows_a_drift_and_a_fall_and_takes_a_rise_for_a_pu(policy):
    floors = np.concatenate([np.linspace(-60, -59.5, 12_000), [-62] * 2000, [-52] * 18_000])
    samples, on = band(floors)
    slots, said = detect(samples, noise_dbfs="auto", policy=policy)
    grants = slots[:, records.GRANT]
    for span in (slice(11_000, 12_000), slice(13_000, 14_000)):
        assert 10 * np.log10(np.nanmedian(slots[span, records.NOISE])) == pytest.approx(
            floors[span].mean(), abs=0.2
        )
        assert grants[span][~on[span]].mean() > 0.9
    assert grants[on].mean() < 0.1 and grants[14_000:].mean() < 0.001
    assert "10.0 dB over the noise floor" in said
    cut_otherwise, _ = detect(samples, 1013, noise_dbfs="auto", policy=policy)
    assert (cut_otherwise[:, records.GRANT] == grants).all()


@pytest.mark.parametrize("policy", ["optimal", "default"])
def test_auto_takes_a_pu_for_the_floor_only_until_it_has_heard_the_noise(policy):
    """No receiver can know of the first burst. The second is as long and as loud."""
    floors = np.repeat([-50, -60, -50], [3000, 2000, 6000])
    slots, _ = detect(band(floors, -np.inf)[0], noise_dbfs="auto", policy=policy)
    grants = slots[:, records.GRANT]
    assert grants[3200:5000].mean() > 0.9 and grants[5000:].mean() < 0.001


def test_the_default_policy_is_adaptive_for_real_samples_alone():
    def policy(*scenario, **given):
        return lat.energy_detector(*scenario, **given).scenario.policy

    measured = lat.Calibration(silent=Floor(1.0, ((16, 1.0),), 10**6))
    assert policy() == policy(noise_dbfs=-40, policy="exact") == "exact"
    assert policy(lat.Scenario(policy="exact"), noise_dbfs=-40) == "exact"
    assert policy(noise_dbfs="auto") == policy(calibration=measured) == "adaptive"
    assert policy(lat.Scenario(snr_db=3), noise_dbfs=-40) == "adaptive"


def test_a_floor_that_is_too_high_is_named():
    _, said = detect(band([3] * 2500)[0])
    assert "3.0 dB over the noise floor" in said


def test_a_crowded_band_is_no_high_floor():
    on = np.arange(5000) % 100 >= 10
    _, said = detect((noise(5000 * SLOT) * np.sqrt(1 + on).repeat(SLOT)).astype("c8"))
    assert said == ""


@pytest.mark.parametrize("policy", ["exact", "optimal", "belief"])
def test_a_fixed_policy_follows_a_floor_that_is_lower_than_assumed(policy):
    samples, on = band([-2.5] * 2000)
    followed, ignored = (
        detect(samples, policy=policy, check_floor=check)[0][on, records.GRANT].mean()
        for check in (True, False)
    )
    assert followed < 0.1 and ignored > 0.5


def test_auto_holds_the_limit_in_a_loop_at_the_level_of_an_sdr():
    gain = [blocks.multiply_const_cc(0.003)]
    rig = loop(8000, before_detector=gain, policy="exact", detector={"noise_dbfs": "auto"})
    run(rig.graph)
    measured, listening = rig.meter.measurement(), (128 + 1024) / 8000
    assert agrees(measured.collision_ratio, measured.collision_ci, 0.1 * (1 - listening))
    assert measured.waste_ratio < 0.15 + listening


def test_bad_floors_are_refused():
    for value in ("loud", np.nan, 1e3):
        with pytest.raises(lat.InputError, match=r"noise_dbfs.*auto"):
            lat.energy_detector(noise_dbfs=value)
