"""Time a flowgraph on a source that repeats some samples."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ...blocks import run_flowgraph


def flowgraph_rate(samples: float, source: np.ndarray, wire: Callable[[Any, Any], None]) -> float:
    """Samples per second through a flowgraph that ``wire`` builds on a source of ``samples``."""
    graph, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, int(samples))
    graph.connect(blocks.vector_source_c(source, repeat=True), head)
    wire(graph, head)
    started = time.perf_counter()
    run_flowgraph(graph)
    return samples / (time.perf_counter() - started)
