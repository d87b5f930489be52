"""Take the splatter of a burst's edges out of the other channels' energies.

A signal that keeps within its channel while it is on still leaves it when it is switched: a step of
power P has an energy density of P / (4 sin² πf) at f cycles per sample from it.
"""

import numpy as np
from scipy.ndimage import grey_opening, maximum_filter1d, minimum_filter1d

CONTEXT = 2  # slots to either side that a slot's result depends on
_MARGIN = 10.0  # the power at the moment of the switch may be this far over the burst's mean
_EDGE = 2.0  # the least ratio of energies that is taken for a switch


def without_splatter(energies: np.ndarray, samples: int) -> np.ndarray:
    """[slot, channel], for slots of ``samples`` samples of each channel.

    A peak of one or two slots loses as much as the edges in other channels can explain. Whatever
    lasts longer is kept whole, so a weak PU next to a strong one is not hidden.
    """
    channels = energies.shape[1]
    # Nothing is known beyond the ends, so whatever is on there may have been switched.
    high = maximum_filter1d(energies, 3, axis=0)
    low = minimum_filter1d(energies, 3, axis=0, mode="constant")
    steps = (high - low) * (high > _EDGE * low)
    apart = np.abs(np.arange(channels) - np.arange(channels)[:, None])
    apart = np.minimum(apart, channels - apart)  # the band's edges meet
    reach = (apart > 0) / (2 * channels * np.sin(np.pi * (apart - 0.5) / channels)) ** 2
    explained = np.einsum("sj,jk->sk", steps, reach) * (_MARGIN / samples)
    return np.maximum(energies - explained, grey_opening(energies, size=(3, 1)))
