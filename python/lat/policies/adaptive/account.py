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
_DEEP = 4.0  # a debt, in units of the scale, that alone lowers the tolerated risk 55-fold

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
def book(account: Any, cost: float, allowance: float, ceiling: float) -> None:
    """Enter one slot. The base never rises over the log risk ``ceiling``.

    In deep debt the node is silent already, so the base then holds still (anti-windup). Otherwise
    one long collision would keep it silent long after the debt is paid.
    """
    scale = account.scale
    error = max(account.debt / scale, -2.0) if account.debt < _DEEP * scale else 0.0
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
