"""The numbers that tune the learner and the policy adaptive.

"Derived" gives the reason for a value. The others are "chosen", on the worlds of
tests/policies/tuning_study.py, and on the random worlds of crowded_worlds.py with seeds under 500.
That study halves and doubles each number, and says which of them move a world's waste or its
collision ratio.

A number that stands elsewhere in those two packages has its reason beside it, sets the size of an
array or a grid, is one half (even odds, or the middle), or only keeps arithmetic within its range.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
    """Sigmas are standard deviations. The weakest PU is the one at ``min_snr_db``."""

    # Evidence, shared by all tests.
    significant: float = 4.0  # sigmas. Derived: chance reaches them once in 30,000 tests
    clear: float = 5.0  # sigmas of a PU that is heard clearly. Derived: under 1% of errors
    alarm: float = 8.0  # log likelihood ratio that ends a CUSUM test. Derived: significant² / 2
    sure: float = 0.9  # probability at which the PU counts as on, or as off. Chosen

    # Memories.
    memory_events: float = 600.0  # bursts or visits, for all that counts them. Chosen
    memory_slots: float = 4000.0  # of a floor's variance and its wander. Chosen
    recent_slots: float = 16.0  # of a level that lasts. Chosen
    anchor_slots: float = 32.0  # of the noise as silent slots show it. Chosen
    visits_kept: float = 0.75  # by a full bin of the timing table. Chosen: a half wastes more
    recent_bursts: float = 8.0  # that show a new strength. Chosen

    # The floors: the noise, and the residual self-interference.
    guess_error: float = 0.15  # of a floor that was not measured, as a share. Chosen
    measured_error: float = 0.01  # the least of one that was. Chosen
    stated_error: float = 0.14  # how far the noise may be over a stated one. Chosen: 0.5 dB passes
    noise_drift: float = 0.015  # Kalman's process noise in a block, over the weakest PU. Chosen
    residual_drift: float = 5e-4  # the same for the residual, as a share of it. Chosen
    known_floor: float = 0.25  # its estimate's variance, over a slot's, at the most. Chosen
    settled_floor: float = 0.125  # the same, at which slots teach their variance. Chosen
    spread_range: float = 4.0  # the most that it is under white noise's, or over mean². Chosen
    outlier: float = 8.0  # sigmas from the floor, beyond which a slot does not move it. Chosen
    fall_slots: float = 4.0  # far under the floor, that are not yet a step. Chosen
    loudest_start: float = 2.0  # sigmas that one start of talking counts for, at most. Chosen
    least_power: float = 0.25  # of the node's own, at which a start shows the residual. Chosen
    hidden_odds: float = 0.5  # that a silent slot gives a PU within the noise's wander. Chosen
    strong_residual: float = 5.0  # times the noise; over it, talking slots teach no noise. Chosen
    near: float = 0.7  # a level that differs by this share of the weakest PU is the same. Chosen
    not_white: float = 1.5  # variance of slot energy, over that of white noise. Chosen
    lasting_bursts: float = 20.0  # that a level outlasts. Derived: one burst in 5·10⁸ does
    longest_wait: float = 16_384.0  # slots, for the first floor or before a warning. Chosen
    roll_off: float = 3.2  # the most that channels' floors differ. Chosen

    # The search for the lowest level.
    shortest_gap: float = 3.0  # slots between bursts, in which the noise can be found. Chosen
    gap_margin: float = 0.3  # sigmas of a slot, by which such gaps must be lower to count. Chosen
    level_reach: float = 1.5  # sigmas over a level, up to which a window belongs to it. Chosen
    rarest_level: float = 1 / 128  # of the slots; a rarer one is stray. Chosen
    prior_windows: float = 4.0  # what white noise is worth, as a guess of the variance. Chosen
    survey_worth: float = 0.25  # of a slot of that level, as they were picked for being low. Chosen

    # The first guess of the PU.
    trusted_snr: float = 0.25  # the share of the bursts that are near the scenario's SNR. Chosen
    faint_guess: float = 0.05  # the weight of a faint strength, over a protected one's. Chosen
    short_idle: float = 0.5  # the short kind of idle time, over the mean. Chosen
    short_burst: float = 0.1  # and of burst. Chosen
    fading_guess: float = 0.2  # the share of a burst's slots that fade. Chosen

    # The PU's model.
    prior_bursts: float = 4.0  # what the first guess, or the past after a change, is worth. Chosen
    learning_pace: float = 3.0  # stepwise EM remembers this · bursts^learning_power. Chosen
    learning_power: float = 0.6  # it converges for any from 0.5 to 1. Chosen
    rate_change: float = 3.0  # the factor in a rate that the CUSUM tests look for. Chosen
    least_chance: float = 0.01  # of a fade, and of whatever else must stay possible. Chosen
    least_redraw: float = 0.001  # the same of a new strength, in each slot of a burst. Chosen
    rare_fading: float = 0.03  # the share of faded slots under which a coarser law will do. Chosen
    doubtful: float = 0.3  # probability of the other state, from which a switch is dated. Chosen
    at_an_edge: float = 0.03  # the chance that the PU switches just at a slot's start. Chosen
    cell_blur: float = 0.4  # sigma of a cell, in widths. Chosen; 0.29 would be uniform
    joint_arrival: float = 0.05  # first guess of how often a neighbour's burst is here too. Chosen

    # The accounts.
    aim: float = 0.96  # of each limit; the rest covers the error of the estimate. Chosen
    shield_aim: float = 1.02  # that another policy may reach; the estimate runs that high. Chosen
    gain_bursts: float = 15.0  # a debt of their allowance lowers the tolerated risk by e. Chosen
    integral_time: float = 5.0  # of the PI control, in those allowances. Chosen
    loop_margin: float = 4.0  # the loop's response time over its delay, at the least. Chosen
    deep_debt: float = 4.0  # in those allowances; it lowers the tolerated risk 55-fold. Chosen
    saved_bursts: float = 60.0  # whose allowance is kept as credit. Chosen
    saved_slots: float = 120_000.0  # the same in a crowded band, where credit must wait. Chosen
    empty_slots: float = 65_536.0  # without a PU, after which the band is empty. Chosen
    empty_gaps: float = 10.0  # the same in mean idle times. Derived: one in 22,000 is longer
    valley: float = 0.1  # that parts two classes of strength, as a share of the lower peak. Chosen
    rarest_class: float = 0.0025  # the share of the bursts, at which a class still comes. Chosen
    shortest_class: float = 5.0  # slots; a shorter burst's strength is too unsure. Chosen
    fewest_bursts: float = 1.5  # of a class. Chosen
    outlasting: float = 0.5  # slots that each of them goes on in the node's silence. Chosen
    lengths_apart: float = 16.0  # of two classes of one strength; a heavy tail has less. Chosen
    deepest_class: float = 2.0  # the most that its debt lowers its log risk. Chosen
    masked_credit: float = 1.4  # the most that a rare PU's airtime is scaled up. Chosen

    # The pauses.
    pause_share: float = 0.002  # of the time. Chosen
    masked_pause_share: float = 0.004  # the same, if only pauses can show a weak PU. Chosen
    empty_pause_share: float = 0.03  # and if the band then seems empty. Chosen
    pause_ends: float = 1.0  # log likelihood ratio for "idle" that ends a pause. Chosen

    # What hindsight cannot show.
    shortest_idle: float = 3.5  # slots; a shorter pause may be part of a keyed burst. Chosen
    filled_slot: float = 0.7  # the PU's share of a slot that is no pause. Chosen
    recent_pauses: float = 60.0  # that show whether it is keyed. Chosen
    keyed_ratio: float = 2.0  # short pauses that chance makes, for each a little longer. Chosen
    keyed_share: float = 0.15  # of pauses, more than chance makes short: the PU is keyed. Chosen
    pulse_departure: float = 0.75  # per slot; a PU that leaves so often sends only pulses. Chosen

    # Peers that cannot be recognised.
    yield_share: float = 0.003  # of the time, in which the node lets them show themselves. Chosen
    early_yields: float = 0.125  # at first they are this share of its airtime so far apart. Chosen
    waiting_excess: float = 3.0  # of arrivals in that time, by which they do. Chosen
    yields_in_turn: float = 5.0  # the length of a turn among them. Chosen
    blind_share: float = 0.7  # of the limit, that is sent with no credit. Chosen


TUNING = Tuning()
