"""What a learner has found that its model cannot vouch for, in words for the user."""

from typing import Any

from scipy.ndimage import convolve1d

from ..support.units import to_db
from ..theory.recognition import WEAK_PEER_DB, weak_peer_note
from .learner import BUSY
from .strengths import FAINT
from .tuning import TUNING

VOIDING = "floor_fell"  # the doubt under which the collision ratio cannot be estimated
WARNED_ONCE = {"short_bursts", "masked_pu"}  # since they come and go by chance
CROWDED = "more_nodes"  # the one that is about any policy
_SHORTER, _FEWEST_BURSTS, _OVER = 3.0, 100, 1.1
_FEWEST_HEARD = 64  # slots of a masked PU in which the node was silent; the rest are only inferred
_FAR_OVER = 2.0  # times the assumed noise


def _short_bursts(learner: Any, limit: float, nodes: int) -> str | None:
    """Bursts that may be a PU of their own: far shorter than the others, many, and hit often."""
    lengths = 1 / learner["traffic"]["departure"].clip(1e-9)  # 0 until the first fit
    airtime, collided = learner["by_kind"]
    short = lengths.argmin()
    stand_out = (
        _SHORTER * lengths[short] < lengths.max()
        and airtime[short] > _FEWEST_BURSTS * nodes * lengths[short]
    )
    if not (stand_out and collided[short] > _OVER * limit / nodes * airtime[short]):
        return None
    return (
        f"bursts of about {lengths[short]:.0f} slots are collided with at "
        f"{collided[short] / airtime[short]:.2g}, and longer ones make up for it. If the "
        "short ones are a PU of their own, it is over the limit. Lower max_collision "
        "or the loop delay"
    )


def _masked_pu(learner: Any, limit: float) -> str | None:
    """A PU that shows only in pauses, and is too rare to have been learnt.

    Each of its bursts may have gone unheard since the last pause, which hindsight cannot count.
    """
    snr, own = learner["strengths"]["centre"], learner["by_strength"]
    airtime, collided, bursts = convolve1d(own, [1, 1, 1], mode="constant")  # a PU spans cells
    is_a_pu = (airtime - collided > _FEWEST_HEARD) & (2 * own[BUSY] >= airtime)
    is_a_pu &= airtime > TUNING.shortest_class * bursts
    is_masked = (snr >= snr[FAINT]) & (snr < learner["masked_under"])
    is_rare = (bursts < _FEWEST_BURSTS) & (learner["heard"] > TUNING.empty_slots)
    may_be_over = collided + bursts / TUNING.pause_share > limit * airtime
    if not (cells := is_a_pu & is_masked & is_rare & may_be_over).any():
        return None
    return (
        f"a rare PU at about {to_db(snr[(airtime * cells).argmax()]):.0f} dB is hidden under the "
        "node's own signal, and shows only in its pauses. Until it has been learnt, it may be over "
        "the limit, and the estimate misses that. Lower the transmit power, or cancel more"
    )


def doubts_of(learner: Any, limit: float, nodes: int) -> dict[str, str]:
    """Each cause of doubt by its name, from a record of LEARNER. docs/adaptive.md lists them.

    One of so many ``nodes`` has its share of the ``limit``, and meets its share of the bursts.
    """
    survey, noise, found = learner["survey"], float(learner["floors"]["noise"]), {}
    if learner["taken_for_occupied"]:
        found["occupied"] = (
            f"it lies over {to_db(TUNING.roll_off):.0f} dB above the quietest channel, so it is "
            "taken for occupied. If that is the receiver's own response, give a calibration"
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
    if TUNING.significant * deviation > learner["strengths"]["centre"][FAINT]:
        found["noise_wanders"] = (
            f"the noise wanders by {to_db(1 + deviation):.2f} dB, so a PU near min_snr_db cannot "
            "be told from it. Raise min_snr_db, or steady the receiver's gain"
        )
    per_pu = {"short_bursts": _short_bursts(learner, limit, nodes)}
    per_pu["masked_pu"] = _masked_pu(learner, limit)
    return found | {name: text for name, text in per_pu.items() if text}


def doubts_of_peers(counted: float, allowed: int, weakest: float) -> dict[str, str]:
    """What is wrong with the other nodes.

    Args:
        counted: the number of nodes that were heard, if it is over the ``allowed``; else 0.
        allowed: the number that the limit was divided among.
        weakest: the level of the recognised peers over the noise, where it is lowest.
    """
    found = {}
    if counted:
        found[CROWDED] = (
            f"about {max(round(counted), allowed + 1)} nodes contend for the band, and nodes is "
            f"{allowed}. This one has lowered its share of the limit, but cannot allow for peers "
            "that it does not hear; give every node the true number"
        )
    if to_db(weakest) < WEAK_PEER_DB:
        found["weak_peers"] = weak_peer_note(to_db(weakest))
    return found
