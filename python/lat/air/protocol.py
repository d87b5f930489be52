"""The messages between the simulated air and its radios. docs/formats.md lists them.

Each is two ZeroMQ frames: a JSON object with a ``kind``, and samples, which may be none.
"""

import json
from typing import Any

import numpy as np

from ..errors import InputError
from ..support.buffers import NO_SAMPLES

FORMAT, VERSION = "gr-lat air", 1
PORT = 5550
USUAL_FREQ = 433.92e6  # Hz; here it only turns a clock's error into a carrier offset
GAINS_DB = (0.0, 60.0)
MOST_AHEAD = 2**21  # samples that a radio may send before their time
WINDOW = 2**13  # samples that the air runs ahead of a radio which it does not wait for
PATIENCE_SECONDS = 30.0  # for an air that is starting, and for a radio that holds the others up
SAMPLE = np.dtype("<c8")
MOST_BYTES = 2 * MOST_AHEAD * SAMPLE.itemsize  # in a frame


def pack(kind: str, samples: np.ndarray = NO_SAMPLES, **fields: Any) -> list[bytes]:
    """The frames of a message."""
    head = json.dumps({"kind": kind} | fields).encode()
    return [head, samples.astype(SAMPLE, copy=False).tobytes()]


def unpack(frames: list[bytes]) -> tuple[dict[str, Any], np.ndarray]:
    """A message's fields and its samples."""
    try:
        head, body = frames
        fields, samples = json.loads(head), np.frombuffer(body, SAMPLE)
        if isinstance(fields["kind"], str):
            return fields, samples.astype(np.complex64)
    except (ValueError, TypeError, LookupError, RecursionError):
        pass
    raise InputError("a message is not a JSON object with a kind, followed by samples")
