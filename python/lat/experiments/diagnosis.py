"""Warn of a run that missed its limit or its prediction, and name the cause."""

import numpy as np
from scipy.special import ndtri

from ..errors import warn
from ..learning.audit import FEW_BURSTS
from ..planning.advice import notes_on_turns
from ..planning.designing import Design
from ..scenario import Owner, Scenario, owned_by
from ..simulation.metrics import Measurement
from ..simulation.traffic.log import timetables_of
from ..support.registry import POLICIES

_ENOUGH_BURSTS = 1000
_ASSUMED = (*owned_by(Owner.MEDIUM, Owner.TRAFFIC), "nodes")


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.4g}"


def differences(plan: Design, actual: Scenario, recorded: bool = False) -> list[str]:
    """The ways in which the simulated world is not the one that the design assumed."""
    found = [
        f"{name} is {_shown(met)}, not {_shown(assumed)}"
        for name in _ASSUMED
        if (met := getattr(actual, name)) != (assumed := getattr(plan.scenario, name))
    ]
    simple = "the design assumed exponential times and one SNR"
    if recorded:
        found.append(f"the PU is a recording, and {simple} with a steady envelope")
    elif actual.pu_trace:
        found.append(f"the PU is a log, and {simple}")
    elif actual.traffic != "exponential":
        found.append(
            f"the PU's times are {actual.traffic}, and the design assumed exponential ones"
        )
    if actual.snr_spread_db:
        found.append(f"the PU's SNR spreads by {actual.snr_spread_db:g} dB between bursts")
    return found


def _share_too_weak(plan: Design, actual: Scenario) -> float:
    """The share of the PU's airtime in bursts under the weakest that is protected."""
    weakest_db = plan.scenario.weakest_db + actual.noise_db
    if actual.pu_trace:
        logs = timetables_of(actual).values()
        lengths = np.concatenate([log.ends - log.starts for log in logs])
        powers_db = np.nan_to_num(
            np.concatenate([log.powers_db for log in logs]), nan=actual.snr_db
        )
        return float(lengths[powers_db < weakest_db].sum() / lengths.sum())
    spread_db = actual.snr_spread_db * ndtri(np.linspace(0.005, 0.995, 100))
    under = 10 ** ((weakest_db - actual.snr_db - spread_db) / 10)
    return float(np.mean(-np.expm1(-under) if actual.fading == "burst" else under > 1))


def _unprotected(result: Measurement, plan: Design, actual: Scenario) -> str:
    """Why a policy that learns its world may have missed the limit."""
    too_weak, excess = _share_too_weak(plan, actual), result.collision_ci[0] - actual.max_collision
    if too_weak > excess / 2:
        return (
            f"{too_weak:.0%} of the PU's airtime is under min_snr_db = "
            f"{plan.scenario.weakest_db:g}, and is taken for noise"
        )
    if doubts := getattr(result, "doubts", None):
        return "; ".join(doubts.values())
    if result.bursts < _ENOUGH_BURSTS * actual.channels:
        return f"the limit holds over {_ENOUGH_BURSTS:,} bursts of each PU, and this run had fewer"
    return "the node's model does not fit this PU; docs/adaptive.md says what is promised"


def _cause(plan: Design, actual: Scenario, recorded: bool, leakage: bool, packets: bool) -> str:
    if plan.scenario.policy not in POLICIES:
        return "your policy does not hold it"
    if found := differences(plan, actual, recorded):
        return "the world differs from the design: " + "; ".join(found)
    if leakage:
        return "what the canceller left in this run is not what its calibration measured"
    if packets:
        return "packets leave slots partly filled, and the design assumed full ones"
    return (
        "the world is as designed, so this is chance or the error of the prediction; run it longer "
        "or with another seed"
    )


def _misses(value: float | None, interval: tuple[float, float], expected: float | None) -> bool:
    """Whether a figure is over its prediction by four standard errors and by a tenth."""
    if value is None or expected is None:
        return False
    return value - expected > max(interval[1] - interval[0], 0.1 * expected, 5e-4)


def what_was_missed(
    result: Measurement,
    plan: Design,
    actual: Scenario,
    recorded: bool = False,
    leakage: bool = False,
    packets: bool = False,
) -> str | None:
    """How a run did worse than its limit or its design, and why; None if it cannot be said to.

    The flags say whether the PU was a recording, the echo physical, and the data packets.
    """
    limit, expected, missed = plan.scenario.max_collision, plan.collision_ratio, []
    alone = plan.settings.get("collision_ratio_alone", 0) * plan.scenario.nodes
    if result.collision_ci[0] > 1.03 * max(limit, expected or alone):
        missed.append(
            f"the collision ratio {result.collision_ratio:.3g} is over the limit {limit:g}"
        )
    elif _misses(result.collision_ratio, result.collision_ci, expected):
        missed.append(
            f"the collision ratio is {result.collision_ratio:.3g}, not {expected:.3g} as predicted"
        )
    # The gaps between packets count as waste, which no design foresees.
    if not packets and _misses(result.waste_ratio, result.waste_ci, plan.waste_ratio):
        missed.append(
            f"the waste ratio is {result.waste_ratio:.3g}, not {plan.waste_ratio:.3g} as predicted"
        )
    if not missed or result.bursts < FEW_BURSTS:
        return None
    if actual.nodes > plan.scenario.nodes:
        return f"{missed[0]}: there are {actual.nodes} nodes, not {plan.scenario.nodes}"
    if notes := notes_on_turns(plan.scenario):
        return f"{missed[0]}: {notes[0]}"
    if plan.scenario.is_guarded:
        return f"{missed[0]}: {_unprotected(result, plan, actual)}"
    return f"{', and '.join(missed)}: {_cause(plan, actual, recorded, leakage, packets)}"


def check_outcome(result: Measurement, plan: Design, actual: Scenario, **flags: bool) -> None:
    """Warn of a run that is too short to tell, and of ``what_was_missed``, with these flags."""
    if result.bursts < FEW_BURSTS:
        warn(
            f"the run held only {result.bursts} PU bursts, so its ratios are rough; make it longer"
        )
        return
    with_pu = sum(ratio is not None for ratio in result.channel_collision_ratios)
    if result.bursts < FEW_BURSTS * with_pu:
        warn(
            f"the run held only {result.bursts} PU bursts in {with_pu} channels, so each channel's "
            "collision ratio is rough; make it longer"
        )
    if missed := what_was_missed(result, plan, actual, **flags):
        warn(missed)
