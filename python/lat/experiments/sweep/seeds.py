"""One row from the runs of a point with several seeds."""

import statistics

from scipy.special import stdtrit

from .plot import Row

_WITH_INTERVALS = (
    "collision_ratio",
    "waste_ratio",
    "throughput",
    "clean_airtime",
    "mean_vacate_slots",
)
_OTHERS = ("hops", "fairness", "overlap", "vetoes", "mean_vacate_seconds")


def mean_over_seeds(runs: list[Row]) -> Row:
    """The means, with Student's 95% intervals. A figure that some run lacks is the others' mean."""
    if len(runs) == 1:
        return runs[0]
    row = dict(runs[0])
    for name in ("warning", "error"):
        row[name] = next((run[name] for run in runs if run[name]), None)
    for name in (*_WITH_INTERVALS, *_OTHERS):
        values = [run[name] for run in runs if run.get(name) is not None]
        row[name] = statistics.fmean(values) if values else None
        if name in _WITH_INTERVALS:
            stem = name.removesuffix("_ratio")
            row[f"{stem}_low"], row[f"{stem}_high"] = _interval(
                values, 1.0 if stem != name else None
            )
    return row


def _interval(values: list[float], most: float | None) -> tuple[float | None, float | None]:
    if (count := len(values)) < 2:
        return None, None
    mean = statistics.fmean(values)
    reach = float(stdtrit(count - 1, 0.975)) * statistics.stdev(values) / count**0.5
    return max(mean - reach, 0.0), min(mean + reach, most or mean + reach)
