"""What a learner has found that its model cannot vouch for, in words for the user."""

from typing import Any

from ..support.units import to_db
from .learner import SHORTEST_CLASS
from .neighbours import ROLL_OFF
from .strengths import FAINT
from .wander import REACH

VOIDING = "floor_fell"  # the doubt under which the collision ratio cannot be estimated
_MANY, _FEWEST_BURSTS = 0.05, 30  # short bursts that are worth a warning: as a share, and in all
_FAR_OVER = 2.0  # times the assumed noise


def doubts_of(learner: Any, limit: float) -> dict[str, str]:
    """Each cause of doubt by its name, from a record of LEARNER. docs/adaptive.md lists them."""
    survey, noise, found = learner["survey"], float(learner["floors"]["noise"]), {}
    if learner["taken_for_occupied"]:
        found["occupied"] = (
            f"it lies over {to_db(ROLL_OFF):.0f} dB above the quietest channel, so it is taken for "
            "occupied. If that is the receiver's own response, give a calibration"
        )
    elif survey["raised_level"]:
        found["level_rose"] = (
            f"the level rose by {to_db(survey['raised_level'] / noise):.1f} dB and has stayed for "
            f"{survey['slots']:,} slots, so it is taken for a PU. If the gain or the noise has "
            "changed, tell the node its new noise_db"
        )
    elif not survey["confirmed"] and noise > _FAR_OVER * survey["assumed"]:
        found["floor_unconfirmed"] = (
            f"the lowest level so far is {to_db(noise / survey['assumed']):.1f} dB over the "
            "assumed noise, and is taken for the noise. A PU that has been on from the start would "
            "not be protected; give the true noise_db, or a calibration"
        )
    if survey["mistaken_floor"]:
        found[VOIDING] = (
            f"the floor has fallen by {to_db(survey['mistaken_floor'] / noise):.1f} dB. Unless the "
            "gain did that, a PU was taken for noise until then, and was not protected"
        )
    deviation = float(learner["floors"]["wander"][0]["deviation"])
    if REACH / 2 * deviation > learner["strengths"]["centre"][FAINT]:
        found["noise_wanders"] = (
            f"the noise wanders by {to_db(1 + deviation):.2f} dB, so a PU near min_snr_db cannot "
            "be told from it. Raise min_snr_db, or steady the receiver's gain"
        )
    airtime, collided, bursts = learner["by_strength"]
    short = (airtime < SHORTEST_CLASS * bursts) & (airtime - collided > bursts / 4)
    ratio = collided[short].sum() / max(airtime[short].sum(), 1e-9)
    if bursts[short].sum() > max(_MANY * bursts.sum(), _FEWEST_BURSTS) and ratio > 1.5 * limit:
        found["short_bursts"] = (
            f"bursts of under {SHORTEST_CLASS:g} slots are collided with at {ratio:.2g}. They are "
            "too short for a limit of their own, and count with the others; shorten the slots"
        )
    return found
