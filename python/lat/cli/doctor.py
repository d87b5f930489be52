"""Check the imports, NumPy's version, a short closed loop and GRC's blocks, and print remedies."""

import argparse

from ..install.doctor import examine
from ..install.remedies import KEEP_EXPORTS
from ._output import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def run(args: argparse.Namespace) -> Report:
    findings = examine()
    lines = [
        f"{found.status:<6} {found.name:<16} {found.detail}"
        + (f"\n{'':<23} remedy: {found.remedy}" if found.remedy else "")
        for found in findings
    ]
    if any("export " in (found.remedy or "") for found in findings):
        lines.append(f"\n{KEEP_EXPORTS}")
    faults = [found.name for found in findings if found.status == "fault"]
    data = {"ok": not faults, "checks": [vars(found) for found in findings]}
    return Report(data, ["\n".join(lines)], f"faults: {', '.join(faults)}" if faults else None)
