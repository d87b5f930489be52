"""Each rule of the learner, on a state or on a few slots that are made for it."""

import numpy as np
import pytest
from gnuradio import lat
from gnuradio.lat.learning import floor_rule, floors
from gnuradio.lat.learning.forward_backward import BURSTS, BUSY, COLLIDED, RING
from gnuradio.lat.learning.learner import LEARNER, _weigh, busy_now, observe, start_learner
from gnuradio.lat.learning.neighbours import compare_channels
from gnuradio.lat.learning.strengths import CELLS, FAINT, fit_weights, likelihoods, split_by_kind
from gnuradio.lat.learning.traffic_model import fit
from gnuradio.lat.theory.receiver import Receiver

WEAKEST = 0.1  # the default of min_snr_db, as a power


def new_channels(count, listens=False, **told):
    """As ``compare_channels`` takes them. The noise is 1, and so is the residual unless told."""
    scenario, states = lat.Scenario(**told), np.zeros((count, 1), [("learner", LEARNER)])
    for learner in states["learner"][:, 0]:
        start_learner(learner, scenario, Receiver.ideal(scenario), listens)
    return states


def new_learner(listens=False, **told):
    return new_channels(1, listens, **told)["learner"][0, 0]


def scattered(means, samples=300):
    return means * np.random.default_rng(0).gamma(samples, 1 / samples, len(means))


def hear(learner, means, talks=0.0, gaps=False):
    """Slots of these mean energies."""
    slots = np.broadcast_arrays(scattered(np.asarray(means, float)), 1.0 * talks, gaps)
    for energy, power, after_gap in zip(*(each.tolist() for each in slots), strict=True):
        observe(learner, energy, power, power, power, after_gap)
    return learner


def bursts(count, snr=10.0, on=20, off=80):
    return np.tile(np.repeat([1, 1 + snr], [off, on]), count)


QUIET = np.ones(400)  # long enough for hindsight to settle all before it


def survey_of(learner, level, times=1, samples=300):
    """Whether the floor is set, after so many surveys of a level with no idle slot between."""
    survey = learner["survey"]
    survey["energies"] = scattered(np.full(floor_rule.SURVEY_SLOTS, level), samples)
    survey["slots"] = times * floor_rule.SURVEY_SLOTS
    return floor_rule.look_for_noise(survey, learner["floors"], WEAKEST)


def test_a_first_level_over_the_assumed_noise_must_last_before_it_is_the_floor():
    learner = new_learner(listens=True, noise_uncertainty_db=6)
    assert not survey_of(learner, 2.0) and survey_of(learner, 2.0, times=16)


def test_a_first_level_over_the_stated_noise_is_never_the_floor():
    assert not survey_of(new_learner(listens=True), 2.0, times=1000)


def test_the_survey_finds_how_much_the_noise_varies():
    learner = new_learner(listens=True)
    assert survey_of(learner, 1.0, samples=60) and 3 < learner["floors"]["spread"][0] < 7


@pytest.mark.parametrize("earlier", ["anchor", "first"])
def test_after_a_dip_the_floor_may_return_to_an_earlier_one_and_to_no_other(earlier):
    learner = new_learner()
    learner["floors"]["noise"], learner["survey"][earlier] = 0.5, 1.5
    assert not survey_of(learner, 2.0, times=1000) and survey_of(learner, 1.5, times=2)


def test_a_guessed_floor_that_sinks_slowly_to_the_assumed_noise_was_mistaken():
    survey = new_learner(listens=True)["survey"]
    survey["first"], survey["settled"], survey["talked"] = 1.5, 1.5, 1000
    for noise in np.linspace(1.5, 1, 50):
        floor_rule.follow_floor(survey, noise, WEAKEST)
    assert survey["mistaken_floor"] == 1.5


def test_the_strengths_are_forgotten_when_the_floor_falls():
    learner = hear(new_learner(), bursts(50))
    hear(learner, np.full(300, 0.5))
    assert learner["floors"]["noise"] == pytest.approx(0.5, rel=0.05)
    assert learner["traffic"]["experience"] < 10 and learner["by_strength"][BURSTS].sum() < 3


def test_a_level_that_becomes_the_floor_was_no_burst():
    learner = hear(new_learner(), np.r_[bursts(50), QUIET])
    learner["floors"]["noise"] = 0.5
    hear(learner, np.ones(3000))
    assert learner["totals"][BUSY] == pytest.approx(50 * 20, abs=500)


def settled_floors(**told):
    model = new_learner(**told)["floors"]
    model["covariance"] = 1e-4, 0, 1e-4
    return model


def teach(model, energy, power):
    """One block of idle slots."""
    for _ in range(128):
        floors.note_slot(model, energy, power, floors.floor_variance(model, power, power), 1.0)
    floors.end_block(model)


def test_a_wild_slot_does_not_move_the_floor():
    model = settled_floors()
    floors.note_slot(model, 1e9, 0.0, 1 / 300, 1e-6)
    teach(model, 1.0, 0.0)
    assert model["noise"] == pytest.approx(1)


def test_the_error_of_a_guessed_floor_is_not_taken_for_spread():
    model = new_learner()["floors"]
    teach(model, 1.2, 0.0)
    assert model["spread"][0] == 1


@pytest.mark.parametrize(("rsi_db", "wander"), [(0, 0), (-10, 0.05)])
def test_a_strong_or_wandering_residual_teaches_no_noise(rsi_db, wander):
    model = settled_floors(rsi_db=rsi_db)
    model["wander"]["deviation"][1] = wander
    teach(model, 1.05 * (1 + model["residual"]), 1.0)
    assert model["noise"] == 1


def test_a_floor_that_is_unheard_for_long_does_not_grow_to_cover_a_pu():
    model = settled_floors()
    for _ in range(10_000):
        floors.end_block(model)
    assert floors.floor_uncertainty(model, 0.0) ** 0.5 < WEAKEST / 3


def steps_in(model, scores, power=0.0):
    """After which of these slots a floor is moved. Each one that talks is a start."""
    floor = model["noise"] + power * model["residual"]
    deviation = floors.floor_variance(model, power, power) ** 0.5
    relative = (deviation / floor) ** 2
    slots = ((floor + deviation * score, power, relative, float(score)) for score in scores)
    return np.flatnonzero([floors.watch_for_steps(model, *slot, True) for slot in slots]).tolist()


def test_the_floor_follows_a_fall_but_not_a_few_low_slots():
    assert steps_in(settled_floors(), [-8] * 4 + [0] * 20) == []
    assert steps_in(settled_floors(), [-8] * 5) == [4]


def test_a_dip_within_the_wander_is_no_fall():
    model = settled_floors()
    model["wander"]["deviation"][0] = 0.05
    assert steps_in(model, [-2] * 100) == []


def test_the_residual_has_risen_only_if_every_start_shows_it():
    assert steps_in(settled_floors(), [6] * 8, power=1.0) == [7]
    assert steps_in(settled_floors(), [6, 6, 6, -1] * 20, power=1.0) == []


def test_talking_slots_that_a_risen_residual_explains_held_no_pu():
    learner, talks = new_learner(), np.tile([0] * 15 + [1] * 5, 60)
    hear(learner, 1 + talks, talks)
    hear(learner, 1 + 4 * talks, talks)
    assert learner["floors"]["residual"] == pytest.approx(4, rel=0.1)
    assert learner["totals"][COLLIDED] < 5


@pytest.mark.parametrize("talks", [0, 1])
def test_a_slot_is_no_evidence_of_a_pu_within_the_floors_wander(talks):
    def evidence(wander):
        learner = new_learner()
        learner["floors"]["wander"]["deviation"] = wander
        _weigh(learner, 1.15 * (1 + talks), *[float(talks)] * 2, 0)
        return learner["trellis"]["full"][0, FAINT - 1] / learner["trellis"]["quiet"][0]

    assert evidence(0.05) < 1.001 and evidence(0.0) > 1.1


@pytest.mark.parametrize(("on", "counted"), [(2, 0), (3, 30)])
def test_a_burst_under_min_pu_slots_is_an_impulse(on, counted):
    learner = hear(new_learner(min_pu_slots=3), np.r_[bursts(30, on=on), QUIET])
    assert learner["totals"][BURSTS] == pytest.approx(counted, abs=3)


def test_a_slot_in_which_the_pu_switches_counts_for_its_share():
    burst = np.r_[np.ones(80), 1 + 10 * np.array([0.1, *[1] * 8, 0.1])]
    learner = hear(new_learner(), np.r_[np.tile(burst, 100), QUIET])
    assert learner["totals"][BUSY] == pytest.approx(820, rel=0.03)


def test_the_edge_of_a_peers_frame_has_no_strength():
    gaps = np.arange(5000) % 100 == 0
    learner = hear(new_learner(), 1 + 15 * np.roll(gaps, -1), gaps=gaps)
    assert learner["by_strength"][BUSY].sum() < 10


def test_a_burst_that_began_during_a_peers_frame_is_counted():
    means = np.r_[np.roll(bursts(50), 20), QUIET]
    learner = hear(new_learner(), means, gaps=np.arange(len(means)) % 100 == 0)
    assert learner["by_strength"][BURSTS].sum() == pytest.approx(50, abs=5)


def weights_from(draws, faintest=0.0):
    weights, strengths = np.zeros(CELLS, "f4"), new_learner()["strengths"]
    fit_weights(np.float32(draws), weights.copy(), 0.0, faintest, strengths, weights)
    return weights


@pytest.mark.parametrize("mean", [0.2, 0.3, 1.0])
def test_fades_too_deep_to_hear_are_inferred_from_the_rest(mean):
    edges = np.r_[0, new_learner()["strengths"]["width"].cumsum()]
    shares = -np.diff(np.exp(-edges / mean))
    heard = 500 * shares * (np.arange(CELLS) >= FAINT)
    assert weights_from(heard)[:FAINT].sum() == pytest.approx(shares[:FAINT].sum(), rel=0.2)


@pytest.mark.parametrize("cell", range(FAINT, FAINT + 12))
def test_a_steady_pu_has_no_fades(cell):
    assert weights_from(100 * (abs(np.arange(CELLS) - cell) <= 1), 1.0)[:FAINT].sum() < 1e-6


@pytest.mark.parametrize(
    ("cell", "count", "faintest", "weight"),
    [(3, 25, 0.0, 0.25), (3, 25, WEAKEST, 0), (1, 25, 0.0, 0), (3, 1000, 0.0, 0.5)],
    ids=["heard", "too faint to hear", "nearer to the noise", "mostly faint"],
)
def test_faint_bursts_count_as_far_as_they_are_no_error_of_the_floor(cell, count, faintest, weight):
    draws = np.zeros(CELLS)
    draws[[cell, 20]] = count, 75
    assert weights_from(draws, faintest)[cell] == pytest.approx(weight, abs=1e-6)


def test_short_and_long_bursts_have_strengths_of_their_own():
    draws, by_kind = np.zeros((2, 2, CELLS), "f4")
    draws[0, 8] = draws[1, 20] = 100
    split_by_kind(draws, draws.sum(axis=0) / 200, by_kind)
    assert by_kind[0, 8] > 0.95 and by_kind[1, 20] > 0.95


def likelihoods_of(energy, fading):
    """For a PU that fills a silent slot, and one that switches in it. Without a PU it is 1."""
    full, faded, partial = np.zeros((3, CELLS), "f4")
    slot = new_learner()["strengths"], energy, 1.0, 1 / 300, 300.0, 1.0, (0.0, 0.0)
    likelihoods(*slot, fading, full, faded, partial)
    return full, partial


def test_a_fading_pu_may_be_far_under_its_mean_or_over_it():
    mean = float(new_learner()["strengths"]["centre"][20])
    for gain in (0.1, 4):
        faded, steady = (likelihoods_of(1 + gain * mean, share)[0][20] for share in (0.99, 0.0))
        assert faded > 0.01 > steady


def test_a_strong_pu_may_switch_just_between_two_slots():
    assert likelihoods_of(1.0, 0.01)[1][25] > 0.02


def test_a_strength_is_learnt_within_its_cell():
    strengths = new_learner()["strengths"]
    snr = 1.2 * strengths["centre"][18]
    learner = hear(new_learner(), bursts(30, snr))
    assert learner["strengths"]["power"][18] == pytest.approx(snr, rel=0.03)


def test_a_burst_may_change_its_strength():
    stepped = np.repeat([1, 11, 101, 11, 101], [80, 10, 10, 10, 10])
    assert hear(new_learner(), np.tile(stepped, 50))["traffic"]["redraw"] > 0.05


@pytest.mark.parametrize("change", [{"snr": 100.0}, {"on": 3}])
def test_it_learns_afresh_when_the_pu_changes(change):
    learner = hear(new_learner(), bursts(200))
    assert learner["traffic"]["experience"] > 150
    assert hear(learner, bursts(40, **change))["traffic"]["experience"] < 50


def test_it_forgets_its_first_bursts_sooner_than_later_ones():
    traffic = hear(new_learner(), bursts(200))["traffic"]
    assert traffic["counts"]["bursts"].sum() < traffic["experience"] / 2


def test_what_was_only_guessed_does_not_pass_for_heard():
    """A block in which nothing refutes the guess returns it as its counts."""
    learner = new_learner()
    traffic, block = learner["traffic"], learner["traffic"]["block"]
    fit(traffic, learner["strengths"])
    block["idle_slots"] = 2 / traffic["arrival"]
    block["bursts"], block["draws"] = 2, 4 * traffic["weights"]
    fit(traffic, learner["strengths"])
    assert traffic["unknown"] > 0.99


def hear_together(states, *means):
    """A negative mean energy stands for a slot in which the node talks."""
    for energies in np.column_stack(
        [scattered(np.asarray(each, float)) for each in means]
    ).tolist():
        for learner, energy in zip(states["learner"][:, 0], energies, strict=True):
            observe(learner, abs(energy), *[float(energy < 0)] * 3, False)
        compare_channels(states)


def test_a_neighbours_burst_is_suspected_here_once_they_have_come_together():
    states = new_channels(2, rsi_db=20)
    hear_together(states, np.r_[bursts(50), QUIET], np.r_[bursts(50), QUIET])
    hear_together(states, [-1001], [11])
    here = states["learner"][0, 0]
    assert busy_now(here) > 0.5 and here["trellis"]["joint_share"] > 0.5


@pytest.mark.parametrize(("cell", "announced"), [(FAINT - 1, False), (FAINT, True)])
def test_a_neighbours_faint_burst_is_not_announced(cell, announced):
    states = new_channels(2)
    here, neighbour = states["learner"][:, 0]
    neighbour["trellis"]["busy"][RING - 1, 0, cell] = neighbour["trellis"]["kinds"][RING - 1, 0] = 1
    compare_channels(states)
    assert here["neighbour_turned_busy"] == announced


def test_a_channel_far_over_the_others_is_occupied():
    states = new_channels(2)
    states["learner"]["survey"]["confirmed"], states["learner"]["floors"]["noise"][1] = False, 100
    compare_channels(states)
    assert states["learner"]["taken_for_occupied"][:, 0].tolist() == [False, True]
    assert states["learner"]["floors"]["noise"][1, 0] < 10


@pytest.mark.parametrize(("rsi_db", "is_audible"), [(-10, True), (10, False)])
def test_slots_under_a_masking_residual_are_no_evidence_of_an_empty_band(rsi_db, is_audible):
    learner = hear(new_learner(rsi_db=rsi_db), bursts(1))
    hear(learner, np.full(2000, 1 + 10 ** (1 + rsi_db / 10)), talks=1)
    assert (learner["listened"] > 1000) == is_audible
