"""Why a node holds back or cannot vouch for its estimate, in words. docs/adaptive.md lists them.

Each names what the node does about it, and what is left for the user to do.
"""

import numpy as np

from ..learning.strengths import FAINT
from ..learning.tuning import TUNING
from ..support.units import to_db

VOIDING = {"floor_fell", "strangers"}  # under which the collision ratio cannot be estimated
CROWDED = "more_nodes"  # the one that is about any policy
_TELL_THE_NOISE = "If that is the noise, give it as noise_db or noise_dbfs, or calibrate again"


def _of_raised_levels(learners: np.ndarray, channels: list[int]) -> dict[str, str]:
    """A level that lasts on some channels is just a PU, unless the noise was never heard there."""
    survey = learners["survey"]
    raised = (survey["raised_level"] / learners["floors"]["noise"])[channels]
    if raised.all():
        return {
            "level_rose": f"the input has been {to_db(raised.min()):.1f} dB over the noise floor "
            f"for {survey['slots'][channels].min():,} slots. That is taken for a PU, however long "
            f"it stays. {_TELL_THE_NOISE}"
        }
    never_idle = learners["taken_for_occupied"] | (survey["raised_level"] * survey["listening"] > 0)
    if names := ", ".join(str(channel) for channel in channels if never_idle[channel]):
        return {
            "occupied": f"channel {names} has been over the floor from the start, so it is taken "
            "for occupied. If that is the receiver's own response, give a calibration"
        }
    return {}


def doubts_of(states: np.ndarray, channels: list[int]) -> dict[str, str]:
    """Each doubt by its name, for these ``channels`` of a node with the supervisor's ``states``."""
    learners, strangers = states["learner"], states["strangers"]
    found, floors = _of_raised_levels(learners, channels), learners["floors"]
    if fall := (learners["survey"]["mistaken_floor"] / floors["noise"])[channels].max():
        found["floor_fell"] = (
            f"the floor has fallen by {to_db(fall):.1f} dB, and is followed. Unless the gain did "
            "that, a PU was taken for noise until then. Give the true noise, or a calibration"
        )
    wander = float(floors["wander"]["deviation"][channels, 0].max())
    if TUNING.significant * wander > learners["strengths"]["centre"][0, FAINT]:
        found["noise_wanders"] = (
            f"the noise wanders by {to_db(1 + wander):.2f} dB, which is taken for a PU near "
            "min_snr_db and costs airtime. Raise min_snr_db, or steady the receiver's gain"
        )
    if strangers["suspected"].any():
        used = strangers["idle_slots_sent"].sum() / max(strangers["idle_slots"].max(), 1)
        found["strangers"] = (
            "the node cannot tell its peers from the PU, so it keeps its turns short and takes "
            f"no credit for what may be theirs. It uses {used:.0%} of the time that they and the "
            "PU leave. Radios and Transceivers recognise each other from about -6 dB"
        )
    return found


def doubt_of_count(counted: float, allowed: int) -> dict[str, str]:
    """``counted`` is the number of nodes that were heard, if it is over the ``allowed``; else 0."""
    text = (
        f"about {max(round(counted), allowed + 1)} nodes contend for the band, and nodes is "
        f"{allowed}. This one has lowered its share of the limit, but cannot allow for peers "
        "that it does not hear; give every node the true number"
    )
    return {CROWDED: text} if counted else {}
