"""The finished points of a sweep that is under way, so that an interrupted one can resume."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from ... import __version__
from ...errors import RunError
from ...support.files import PathLike, to_json

VERSION = 1


class Journal:
    """A line of JSON for each point, in OUT.resume. Without ``out``, nothing is kept.

    A point is known by all that its result depends on, so a changed sweep reuses what still holds.
    """

    def __init__(self, out: PathLike | None) -> None:
        self.path = None if out is None else Path(f"{os.fspath(out)}.resume")
        self._rows: dict[str, dict[str, Any]] = {}
        lines = self.path.read_bytes().splitlines() if self.path and self.path.is_file() else []
        for line in lines:
            try:
                entry = json.loads(line)
                if entry["version"] == VERSION:
                    self._rows[entry["key"]] = dict(entry["row"])
            except (ValueError, KeyError, TypeError):
                continue  # a line that a kill cut short

    @staticmethod
    def key(description: Any) -> str:
        """The name of a point."""
        return hashlib.sha256(to_json([__version__, description]).encode()).hexdigest()[:32]

    def get(self, key: str) -> dict[str, Any] | None:
        """The result of a point that was finished before."""
        return self._rows.get(key)

    def add(self, key: str, row: dict[str, Any]) -> None:
        """Keep a result."""
        if self.path is None:
            return
        try:
            self.path.touch(0o600)  # the results may be private
            with open(self.path, "a", encoding="utf-8") as file:
                file.write("\n" + to_json({"version": VERSION, "key": key, "row": row}))
        except OSError as error:
            raise RunError(f"cannot write {self.path}: {error.strerror}") from error

    def remove(self) -> None:
        """Forget it all, once the results are safe elsewhere."""
        if self.path is not None:
            self.path.unlink(missing_ok=True)
