"""What hindsight has made of past slots, with short pauses of the PU counted as part of its burst.

A keyed signal is off for part of each packet, and sending in those pauses ruins the packet all the
same. So pauses of a few slots are filled in: a morphological closing. Where such pauses are the
rule, a packet may end in one too, so the slots just after each burst count as well.
"""

from typing import Any

import numpy as np

from ...learning.tuning import TUNING
from ...scenario import MAX_DELAY_SLOTS
from ...support.jit import jit

HISTORY = 2 * MAX_DELAY_SLOTS  # a power of two over the smoother's lag and d
_TRAILING = 3  # slots after the last that a keyed PU filled
_WAIT = 6  # slots, in which a pause that short has surely ended

LEDGER = np.dtype(
    [
        ("share", "f4", HISTORY),  # of each slot, that the PU held
        ("airtime", "f4", HISTORY),  # the same, with nothing filled in
        ("sent", "f4", HISTORY),
        ("place", "i4", HISTORY),  # in the timing table
        ("forecast", "f4", HISTORY),  # that the model made in it, for d slots later
        ("spot_check", "i1", HISTORY),  # whether that later slot is silent only to check on it
        ("last_on", "i8"),  # the last slot that the PU all but filled
        ("pause", "f8"),  # slots without the PU since
        ("pauses", "f8", 3),  # the recent shares of pauses: short, up to twice that, and longer
    ],
    align=True,
)


@jit(inline=True)
def enter(ledger: Any, slot: int, share: float, sent: float) -> int:
    """Enter a settled slot; returns the latest slot that can no longer be filled in."""
    ledger.share[slot % HISTORY] = ledger.airtime[slot % HISTORY] = share
    ledger.sent[slot % HISTORY] = sent
    if share > 0.7:
        if ledger.pause < TUNING.shortest_idle and slot - ledger.last_on <= _WAIT:
            for past in range(ledger.last_on + 1, slot):
                ledger.share[past % HISTORY] = 1.0
        if slot - ledger.last_on > 1:
            length = min(int(ledger.pause / TUNING.shortest_idle), 2)
            for i in range(3):
                ledger.pauses[i] += ((i == length) - ledger.pauses[i]) / TUNING.saved_bursts
        ledger.last_on, ledger.pause = slot, 0.0
    else:
        ledger.pause += 1 - share
        # Random idle times are about as often a little longer; a keyed signal's pauses are not.
        keyed = ledger.pauses[0] > TUNING.keyed_share + 2 * ledger.pauses[1]
        if keyed and slot - ledger.last_on <= _TRAILING:
            ledger.share[slot % HISTORY] = 1.0
    return slot - _WAIT
