"""The trace: a CSV file with a row for each slot, or for each slot, node and channel."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from .. import records
from .files import PathLike, atomic_output


def columns(
    slots: np.ndarray, channels: int = 1, nodes: int = 1, first: int = 0
) -> dict[str, np.ndarray]:
    """The trace of these records, by column. ``first`` is the number of the first record."""
    row, channel = np.divmod(np.arange(first, first + len(slots)), channels)
    return {
        "slot": row // nodes,
        **({"node": row % nodes} if nodes > 1 else {}),
        **({"channel": channel} if channels > 1 else {}),
        "pu_fraction": slots[:, records.PU_FRACTION],
        "transmitting": (slots[:, records.SENT_FRACTION] > 0).astype(int),
        "energy": slots[:, records.ENERGY],
        "threshold": slots[:, records.THRESHOLD],
        "busy": (slots[:, records.BUSY] != 0).astype(int),
        "sent_fraction": slots[:, records.SENT_FRACTION],
        "collided_fraction": slots[:, records.COLLIDED_FRACTION],
    }


@contextmanager
def trace_writer(
    path: PathLike | None,
    with_truth: bool = True,
    channels: int = 1,
    with_sent: bool = True,
    nodes: int = 1,
) -> Iterator[Callable[[np.ndarray], None]]:
    """Yields ``write(records)``. The file appears when the block ends, if there is a path."""
    if path is None:
        yield lambda slots: None
        return
    left_out = [] if with_truth else ["pu_fraction", "collided_fraction"]
    left_out += [] if with_sent else ["transmitting", "sent_fraction"]
    every = columns(records.blank(0), channels, nodes)
    kept = {name: x for name, x in every.items() if name not in left_out}
    # Nine digits give a float32 back exactly, so energy and threshold compare as they did.
    line = ",".join("%d" if x.dtype.kind == "i" else "%.9g" for x in kept.values()) + "\n"
    done = 0
    with atomic_output(path) as scratch, open(scratch, "w", encoding="ascii") as file:
        file.write(",".join(kept) + "\n")

        def write(slots: np.ndarray) -> None:
            nonlocal done
            values, done = columns(slots, channels, nodes, done), done + len(slots)
            rows = zip(*(values[name].tolist() for name in kept), strict=True)
            file.write("".join(line % row for row in rows))

        yield write
