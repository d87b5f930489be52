"""What a first look at one channel finds: its DC offset, its noise floor, and a threshold."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Survey:
    """What a detector needs to know of a channel. Times and ``hop`` count the recording's samples.

    ``threshold`` is over the floor, which is ``noise`` on average and ``floors`` at the samples
    ``times``. It steps at the samples ``cuts``, and from each of those on, the DC offset is
    ``dc`` plus one of ``dc_steps``.
    """

    hop: int  # from one slot to the next
    noise: float
    spread: float
    threshold: float
    dc: complex = 0j
    times: np.ndarray = field(default_factory=lambda: np.zeros(1))
    floors: np.ndarray | None = None  # None if it stays at ``noise``
    cuts: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    dc_steps: np.ndarray = field(default_factory=lambda: np.zeros(1, np.complex64))
    finer: "Survey | None" = None  # for shorter slots, where only those show the gaps
    measured: bool = True  # False if there is no noise, and the floor is made up
    own_floor: bool = True  # False if it is made up, or is another channel's
    one_level: bool = False  # next to nothing lies over the floor
    steady_envelope: bool = False  # what was taken for noise looks like a signal
    doubts: tuple[str, ...] = ()  # the warnings that go with this floor

    def floor_at(self, samples: np.ndarray) -> np.ndarray:
        """The noise power at these sample indices."""
        return np.interp(samples, self.times, [self.noise] if self.floors is None else self.floors)

    def level_dc(self, samples: np.ndarray, start: int) -> np.ndarray:
        """The samples from index ``start``, with ``dc`` as their offset throughout."""
        if not len(self.cuts):
            return samples
        lengths = np.diff(
            np.clip(self.cuts - start, 0, len(samples)), prepend=0, append=len(samples)
        )
        return samples - np.repeat(self.dc_steps, lengths)
