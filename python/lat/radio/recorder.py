"""Record what a node hears and sends, as a pair of SigMF recordings on one time axis."""

import os
import queue
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..drivers.tuning import Tuning
from ..node.timed_node import Step
from ..planning.radio_node import RadioNode
from ..recordings.formats.sigmf_in import DATA, META
from ..recordings.formats.sigmf_out import new_meta, write_meta
from ..support.files import PathLike

_CHUNK_SAMPLES, _MOST_CHUNKS = 2**16, 256
_SAMPLE_BYTES = np.dtype(np.complex64).itemsize
_SIDES = {"rx": "the sensing antenna, before cancellation", "tx": "what was sent; 0 is silence"}


def recording_paths(base: PathLike | None) -> list[Path]:
    """BASE-rx and BASE-tx, or rx and tx in a folder: the metadata and the data file of each."""
    if base is None:
        return []
    name = os.fspath(base)
    for suffix in (META, DATA, ".sigmf"):
        name = name.removesuffix(suffix)
    stem = os.path.join(name, "") if os.path.isdir(name) or name.endswith(os.sep) else f"{name}-"
    return [Path(f"{stem}{side}{suffix}") for side in _SIDES for suffix in (META, DATA)]


class Recorder:
    """Writes the samples of a node's steps. The files are valid at any moment.

    A thread writes them in long chunks, so that it seldom needs the GIL, and a slow disk holds up
    the node only once 2²⁴ samples are waiting.
    """

    def __init__(self, base: PathLike, tuning: Tuning, node: RadioNode) -> None:
        paths = recording_paths(base)
        self._metas, self._data, self._tuning, self._node = paths[::2], paths[1::2], tuning, node
        self._files = [path.open("wb") for path in self._data]
        node.timed_node.keep_samples = True
        self._describe(0)
        self._gathered, self._samples = Step(), 0
        self._chunks: queue.Queue[list[np.ndarray]] = queue.Queue(_MOST_CHUNKS)
        self._error: OSError | None = None
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()

    def add(self, step: Step) -> None:
        """Append what was received and sent in ``step``. Raises any error of an earlier write."""
        if self._error:
            raise self._error
        self._gathered.rx += step.rx
        self._gathered.tx += step.tx
        self._samples += sum(map(len, step.rx))
        if self._samples >= _CHUNK_SAMPLES:
            self._hand_over()

    def _hand_over(self) -> None:
        gathered, self._gathered, self._samples = self._gathered, Step(), 0
        if gathered.rx:
            self._chunks.put([np.concatenate(gathered.rx), np.concatenate(gathered.tx)])

    def _write(self) -> None:
        while chunk := self._chunks.get():
            try:
                for file, samples in zip(self._files, chunk, strict=True):
                    if not self._error:  # or the recording would have a hole
                        file.write(samples.data)
                        file.flush()
            except OSError as error:
                self._error = error

    def _describe(self, samples: int) -> None:
        """Each unbroken run of samples is a capture; global_index is its device time in samples."""
        slot, tuning = self._node.scenario.slot_length, self._tuning
        starts = {slots * slot: tick for slots, tick in self._node.timed_node.breaks}
        for path, description in zip(self._metas, _SIDES.values(), strict=True):
            meta = new_meta(tuning.samp_rate, tuning.freq, description)
            meta["captures"] = [
                meta["captures"][0] | {"core:sample_start": start, "core:global_index": tick}
                for start, tick in starts.items()
                if start < samples
            ] or meta["captures"]
            write_meta(path, meta)

    def close(self) -> list[Path]:
        """Cut both recordings to one length, mark the breaks, and return the metadata files."""
        self._hand_over()
        self._chunks.put([])
        self._writer.join()
        for file in self._files:
            with suppress(OSError):  # a full disk, which the writer has noted
                file.close()
        samples = min(path.stat().st_size for path in self._data) // _SAMPLE_BYTES
        for path in self._data:
            os.truncate(path, samples * _SAMPLE_BYTES)
        self._describe(samples)
        if self._error:
            raise self._error
        return self._metas
