"""An account that holds a long-run ratio under a limit, by setting the risk that is tolerated.

The debt is a virtual queue (Urgaonkar and Neely, 2009): costs enter it, and it drains by what the
limit allows. The log of the tolerated risk is a proportional-integral (PI) control on that debt.
Deep debt means silence, which costs nothing, so the ratio cannot stay over the limit.
"""

from typing import Any

import numpy as np

from ...learning.tuning import TUNING
from ...support.jit import jit

_LOWEST = -30.0  # a log risk that means silence

ACCOUNT = np.dtype(
    [
        ("debt", "f8"),  # the costs so far, less the allowance
        ("base", "f8"),  # the log of the risk that is tolerated with no debt
        ("most_credit", "f8"),
        ("scale", "f8"),  # the debt that lowers the tolerated risk by a factor of e
    ],
    align=True,
)


@jit(inline=True)
def blind_risk(limit: float, odds: float) -> float:
    """The risk at which a node that heard nothing while it talked would about keep ``limit``.

    ``odds`` are those of the PU being on. The risk grows steadily from the start of a turn, so its
    mean is half of where it ends. It is never put over even odds.
    """
    return min(2 * limit * odds, 0.5)


@jit(inline=True)
def response_bursts(heard: float) -> float:
    """The bursts whose allowance is an account's scale, once so many have been ``heard``.

    A young account answers faster, as a few bursts are then all that its ratio is over.
    """
    return min(TUNING.gain_bursts, 1 + heard / TUNING.prior_bursts)


@jit(inline=True)
def book(account: Any, cost: float, allowance: float, ceiling: float) -> None:
    """Enter one slot. The base never rises over the log risk ``ceiling``.

    In deep debt the node is silent already, so the base then holds still (anti-windup). Otherwise
    one long collision would keep it silent long after the debt is paid.
    """
    scale = account.scale
    error = account.debt / scale if account.debt < TUNING.deep_debt * scale else 0.0
    step = error * allowance / (TUNING.integral_time * scale)
    account.base = min(max(account.base - step, _LOWEST), ceiling)
    account.debt = max(account.debt + cost - allowance, -account.most_credit)


@jit(inline=True)
def log_level(account: Any) -> float:
    """The log of the risk that is tolerated now."""
    return account.base - account.debt / account.scale


@jit(inline=True)
def is_overdrawn(account: Any) -> bool:
    """Whether the ratio is over its limit by more than a few bursts explain."""
    return account.debt > account.scale > 0


@jit(inline=True)
def start_over(account: Any) -> None:
    """The world has changed: give up any credit, and any rise of the base."""
    account.base, account.debt = min(account.base, 0.0), max(account.debt, 0.0)
