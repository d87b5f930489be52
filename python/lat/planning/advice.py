"""Say why a design is poor, or impossible."""

import math

from ..errors import InputError
from ..policies.interface import Solution
from ..scenario import MAX_DELAY_SLOTS, Scenario
from ..sensing.channel_view import ChannelView
from ..support.units import to_db
from ..theory.energy import EnergyLaw
from ..theory.limits import Prediction, boldest
from ..theory.receiver import Receiver
from ..theory.traffic import MarkovTraffic
from ..theory.turns import deaf_collision_ratio, longest_deaf_turn, turn_slots

_NO_RESIDUAL_DB, _NO_RADIO_DB = -55.0, 70.0  # over the noise: a residual, and a link
_HARDLY = 0.6  # waste ratio; self-interference alone costs the paper's thresholds up to 0.5


def hidden_by_noise(scenario: Scenario, receiver: Receiver) -> bool:
    """Whether the PU is under the SNR wall of a noise that is uncertain by ρ: γs ≤ ρ − 1/ρ."""
    return receiver.signal <= receiver.snr_wall(scenario.noise_uncertainty_db)


def check_snr_wall(scenario: Scenario, receiver: Receiver) -> None:
    """Refuse a PU that the uncertainty of the noise can hide."""
    if hidden_by_noise(scenario, receiver):
        wall = receiver.snr_wall(scenario.noise_uncertainty_db)
        raise InputError(
            f"snr_db = {scenario.snr_db:g} is under the SNR wall of "
            f"{scenario.snr_db + to_db(wall / receiver.signal):.2f} dB that noise_uncertainty_db = "
            f"{scenario.noise_uncertainty_db:g} sets: the PU over low noise is no louder than high "
            "noise alone, so no slot length tells them apart. Calibrate to lower the uncertainty"
        )


def check_band(scenario: Scenario, solution: Solution) -> None:
    """Refuse a policy or a contention that cannot serve the scenario's channels or turns."""
    if scenario.channels > 1 and (solution.half_duplex or not solution.whole_slots):
        raise InputError(
            f"the policy {scenario.policy} is for a radio that is deaf while it talks, which "
            "cannot listen to other channels meanwhile; with channels, use adaptive or belief"
        )
    if scenario.channels > 1 and scenario.contention == "dcf":
        raise InputError("contention = dcf is for one channel; with several, use lat")
    if not solution.whole_slots:
        raise InputError(
            f"the policy {scenario.policy} grants parts of slots, and nodes take turns in whole "
            "ones; use half_duplex"
        )


def notes_on_powers(scenario: Scenario) -> list[str]:
    """Of powers that look like dBm, where they are over the noise."""
    notes, link_snr_db = [], scenario.tx_power_db + scenario.link_gain_db
    if -math.inf < (residual_db := to_db(scenario.inr)) < _NO_RESIDUAL_DB:
        notes.append(
            f"the residual is {-residual_db:.0f} dB under the noise, since tx_power_db counts from "
            "the noise and is not in dBm. For a real system give tx_power_dbm, noise_dbm and "
            "cancellation_db; for no residual, rsi_db = -inf"
        )
    if link_snr_db > _NO_RADIO_DB:
        notes.append(
            f"the SNR at SU2 is {link_snr_db:.0f} dB, so the throughput of up to "
            f"{scenario.link_rate:.0f} bit/s/Hz is no radio's; give path_loss_db"
        )
    return notes


def notes_on_turns(scenario: Scenario) -> list[str]:
    """Why the limit may not hold for all the nodes together."""
    if scenario.contention != "dcf":
        return []
    turn, ratio = turn_slots(scenario), deaf_collision_ratio(scenario, turn_slots(scenario))
    note = (
        f"with contention = dcf a node is deaf for its turn of {turn:,} slots, so the PU's "
        f"collision ratio may reach {ratio:.2g}, over the limit {scenario.max_collision:g}. Turns "
        f"of up to {longest_deaf_turn(scenario):,} slots come nearest to it"
    )
    return [note] * (ratio > scenario.max_collision)


def delay_cost(scenario: Scenario) -> float:
    """The collision ratio of a perfect detector that talks whenever it finds the band idle."""
    return -math.expm1(-MarkovTraffic.of(scenario).departure_rate * (scenario.delay_slots - 0.5))


def affordable_delay(scenario: Scenario) -> int:
    """The longest loop delay that costs only 60% of the collision limit."""
    slots = -math.log1p(-scenario.max_collision * 0.6) / MarkovTraffic.of(scenario).departure_rate
    return min(int(slots + 0.5), MAX_DELAY_SLOTS)


def delay_note(scenario: Scenario, samp_rate: float) -> str:
    """What the loop delay costs, and which bursts can be protected all the same."""
    slot_ms, delay = 1e3 * scenario.slot_length / samp_rate, scenario.delay_slots
    shortest = (delay - 0.5) / -math.log1p(-scenario.max_collision)
    return (
        f"The loop delay is {delay} slots ({delay * slot_ms:.3g} ms). With PU bursts of "
        f"{slot_ms / MarkovTraffic.of(scenario).departure_rate:,.0f} ms it alone costs a "
        f"collision ratio of {delay_cost(scenario):.3f}. The limit of "
        f"{scenario.max_collision:g} protects mean bursts from {shortest * slot_ms:,.0f} ms up; "
        "for shorter ones the node must give up airtime."
    )


def _false_alarms(scenario: Scenario, receiver: Receiver, talking: int, fading: str) -> float:
    """The false alarms of a detector that misses no more often than the limit allows."""
    low, high = receiver.extremes(scenario.noise_uncertainty_db)
    busy, idle = (EnergyLaw(r, talking, scenario.slot_samples, fading) for r in (low, high))
    eps = boldest(lambda e: float(busy.below(e, 1.0)) / scenario.max_collision, busy.ceiling)
    return 1 - float(idle.below(eps or 0.0, 0.0))


def _causes(
    scenario: Scenario, receiver: Receiver, found: Prediction, half_duplex: bool
) -> list[str]:
    causes = []
    if delay_cost(scenario) > scenario.max_collision:
        what = f"the loop delay of {scenario.delay_slots} slots"
        causes.append(
            f"{what if scenario.delay_slots > 1 else 'a slot'} is long against the PU's bursts: "
            f"even a perfect detector collides with {delay_cost(scenario):.1%} of them before it "
            "can react (shorten the slots or the delay, or raise max_collision)"
        )
    certain = scenario.replace(noise_uncertainty_db=0)
    silent = _false_alarms(scenario, receiver, 0, scenario.fading)
    plain = _false_alarms(certain, receiver, 0, scenario.fading)
    steady = _false_alarms(certain, receiver, 0, "sample")
    if steady > 0.2:
        causes.append(
            f"a PU at an SNR of {scenario.snr_db:g} dB is too weak to be detected in a slot of "
            f"{scenario.slot_samples} samples (lengthen the slots)"
        )
    if plain > steady + 0.1:
        causes.append(f"{scenario.fading} fading often hides the PU in the noise")
    if silent > plain + 0.1:
        causes.append("the uncertainty of the noise hides the PU (calibrate)")
    if not half_duplex and _false_alarms(scenario, receiver, 1, scenario.fading) > silent + 0.1:
        causes.append("self-interference hides the PU while the node talks (lower the power)")
    if scenario.max_vacate_slots and found.mean_vacate_slots > 0.95 * scenario.max_vacate_slots:
        causes.append(f"max_vacate_slots = {scenario.max_vacate_slots:g} is tight")
    return causes or ["the PU's bursts are too short for the detector to follow"]


def drowned_note(view: ChannelView) -> str:
    """For a fixed design whose own leak hides the PUs of the other channels."""
    over_db = to_db(view.leak / (view.receiver.noise - view.leak))
    return (
        f"the node's leak into the other channels is {over_db:.1f} dB over their noise, and hides "
        "their PUs; check rsi_db and aclr_db, or use one channel or the policy adaptive"
    )


def warnings_for(
    scenario: Scenario, receiver: Receiver, solution: Solution, channels: int = 1
) -> list[str]:
    """What a user must be told about a policy that runs on so many ``channels`` like this one."""
    where = "" if channels == 1 else "on a channel that is used alone, "
    if scenario.nodes > 1:
        where += f"with 1/{scenario.nodes} of the limit, "
    notes, found = [where + note for note in solution.warnings], solution.prediction
    if scenario.shield:  # which holds the limit where the design would not
        notes.clear()
    elif found and found.load(scenario) > 1.03:
        notes.insert(
            0,
            f"{where}the policy {scenario.policy}'s thresholds overshoot here: the true collision "
            f"ratio is {found.collision_ratio:.3g} and the time to vacate "
            f"{found.mean_vacate_slots:.3g} slots. The policy exact holds the limits",
        )
    if scenario.learns and scenario.snr_db < scenario.weakest_db:
        notes.append(
            f"a PU at snr_db = {scenario.snr_db:g} is under min_snr_db, so it is taken for noise "
            "and not protected; lower min_snr_db"
        )
    if found and found.waste_ratio**channels > _HARDLY:  # the chance that none is granted
        whose = "the" if channels == 1 else "each channel's"
        limit = "the limit" if scenario.nodes == 1 else "each share of the limit"
        causes = _causes(scenario, receiver, found, solution.half_duplex)
        notes.append(
            f"{limit} can be met only by hardly transmitting: {found.waste_ratio:.1%} of {whose}"
            f" idle time is wasted, because {'; and '.join(causes)}"
        )
    return notes
