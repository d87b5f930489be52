"""The flowgraph that a block runs in. GNU Radio tells a block nothing of it, so it is looked up.

While blocks start, some thread waits inside ``top_block.start`` or ``top_block.unlock``. That
call's frame gives the flowgraph.
"""

import contextlib
import sys
import weakref
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pmt
from gnuradio import gr

_STARTS = (gr.top_block.start.__code__, gr.top_block.unlock.__code__)
_END_PORT = pmt.intern("lat_end")


class _Edge(NamedTuple):
    source: str
    output: str
    target: str
    input: str


def _edges(listing: str) -> list[_Edge]:
    """From GNU Radio's lines of "block:port->block:port"."""
    ends = (line.partition("->") for line in listing.splitlines())
    return [_Edge(*a.rpartition(":")[::2], *b.rpartition(":")[::2]) for a, _, b in ends]


def _starting() -> Iterator[Any]:
    for frame in sys._current_frames().values():
        if frame.f_code in _STARTS:
            yield frame.f_locals["self"]


def is_a(block: Any, kind: str) -> bool:
    """Whether a block is of the class with that name, or of a user's subclass of it."""
    return any(base.__name__ == kind for base in type(block).__mro__)


class Wiring:
    """The connections of one run, between stock blocks and ours. Empty if it cannot be found.

    ``blocks`` holds ours, by name.
    """

    def __init__(self, graph: Any = None, ours: Iterable[Any] = ()) -> None:
        self.graph = weakref.ref(graph) if graph else None
        self._streams = _edges(graph.edge_list()) if graph else []
        self._messages = _edges(graph.msg_edge_list()) if graph else []
        self._names = {name for e in self._streams for name in (e.source, e.target)}
        self.blocks = {name: each for each in ours if (name := each.alias()) in self._names}

    @classmethod
    def of(cls, block: Any, ours: Iterable[Any]) -> "Wiring":
        """That of a block which is starting now."""
        found = (cls(graph, ours) for graph in _starting())
        return next((each for each in found if block.alias() in each.blocks), cls())

    def has_input(self, block: Any, port: int) -> bool:
        """Whether that input is connected."""
        return any((e.target, e.input) == (block.alias(), str(port)) for e in self._streams)

    def upstream(self, block: Any, port: int, *kinds: str) -> Any:
        """The nearest of our blocks of one of these classes that feeds an input; or None."""
        names = [e.source for e in self._streams if e[2:] == (block.alias(), str(port))]
        for name in names:  # a breadth-first search: the list grows
            if any(is_a(self.blocks.get(name), kind) for kind in kinds):
                return self.blocks[name]
            names += {e.source for e in self._streams if e.target == name}.difference(names)
        return None

    def end_message_sources(self, sender: Any) -> None:
        """Tell blocks such as a Message Strobe to end. With no stream, nothing else would."""
        fed = self._names | {edge.target for edge in self._messages}
        for name in {edge.source for edge in self._messages} - fed:
            with contextlib.suppress(RuntimeError):  # it has the port already
                sender.message_port_register_out(_END_PORT)
            address = pmt.cons(pmt.intern(name), pmt.intern("system"))
            sender.message_port_sub(_END_PORT, address)
            sender.message_port_pub(_END_PORT, pmt.cons(pmt.intern("done"), pmt.from_long(1)))
            sender.message_port_unsub(_END_PORT, address)
