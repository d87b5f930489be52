"""Slot Fields."""

from collections.abc import Sequence

import numpy as np

from .. import records
from ..support import checks
from ._base import FLOAT, RECORD, Block, Ports
from ._tags import add_tags, tags_on


class slot_fields(Block):
    """Splits slot records into float streams, one value for each slot, for plots and files.

    Input: slot records. Outputs: one for each name in fields. A value that is not known is NaN,
    or the number given as unknown, which suits the Qt sinks better.

    Args:
        fields: the names to put out.
        unknown: what stands for NaN.
    """

    def __init__(
        self, fields: Sequence[str] = ("energy", "threshold"), unknown: float = np.nan
    ) -> None:
        names = fields.replace(",", " ").split() if isinstance(fields, str) else fields
        checks.whole("the number of fields", len(names), 1, 64)
        super().__init__([RECORD], [FLOAT] * len(names))
        self._columns = [
            records.FIELDS.index(checks.choice("field", n, records.FIELDS)) for n in names
        ]
        self._unknown = float(unknown)
        self._take_batches(best=2048)

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        slots = inputs[0][: len(outputs[0])]
        tags = tags_on(self, 0, len(slots))
        for port, (output, column) in enumerate(zip(outputs, self._columns, strict=True)):
            add_tags(self, port, tags)
            output[: len(slots)] = np.nan_to_num(slots[:, column], nan=self._unknown)
        self._consume(0, len(slots))
        return len(slots)
