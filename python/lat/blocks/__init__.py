"""GNU Radio shells around the core, one block per file of that name.

The files with an underscore hold what blocks share. Other packages take it from here.
"""

from ._base import COMPLEX, DONE, RECORD, Block, Ports, run_flowgraph

__all__ = ["COMPLEX", "DONE", "RECORD", "Block", "Ports", "run_flowgraph"]
