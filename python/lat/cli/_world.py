"""The flags of a simulated world, which simulate and air share."""

import argparse
from typing import Any

from ..planning.designing import resolve
from ..planning.unused import Situation, warn_of_unused
from ..recordings.replay import RecordedPrimary
from ..scenario import Scenario
from ..simulation.leakage import Leakage
from ..support import checks
from ._recording import add_reading_flags, open_with_flags


def add_world_flags(parser: argparse.ArgumentParser, leakage_db: float | None = None) -> None:
    """Add the seed, the leakage with this default, and a recording as the PU."""
    add, usual = parser.add_argument, "" if leakage_db is None else f" (default: {leakage_db:g})"
    add("--seed", metavar="N", default=0, help="of every random process (default: 0)")
    about = f"physical leakage over the noise, for a canceller to remove{usual}"
    add("--leakage-db", metavar="X", default=leakage_db, help=about)
    add("--leakage-delay", metavar="N", help="in samples (20)")
    add("--leakage-drift", metavar="X", help="rad per 1e6 samples (0.01)")
    add("--pu-recording", metavar="F", help="its bursts are the PU, and give the PU's traffic")
    add("--min-gap", metavar="N", help="join its bursts across gaps under N samples")
    add_reading_flags(parser, "--format", "--channel", "--freq")


def min_gap_of(args: argparse.Namespace) -> int:
    """In samples."""
    return checks.whole("min_gap", args.min_gap or 0, 0, 2**53)


def recorded_pu(args: argparse.Namespace, keys: dict[str, Any]) -> RecordedPrimary | None:
    """That of --pu-recording. Its sample rate is added to the scenario's ``keys``."""
    if args.pu_recording is None:
        return None
    recording = open_with_flags(args.pu_recording, args)
    if recording.samp_rate:
        keys.setdefault("samp_rate", recording.samp_rate)
    given = resolve(None, keys)[0]
    return RecordedPrimary(recording, given.slot_samples, min_gap_of(args), given.channels)


def leakage_of(args: argparse.Namespace, scenario: Scenario) -> Leakage | None:
    """That of the flags. Warns of each flag of the world that cannot act."""
    leakage = None
    if args.leakage_db is not None:
        path = {"delay_samples": args.leakage_delay, "drift": args.leakage_drift}
        leakage = Leakage(args.leakage_db, **{k: x for k, x in path.items() if x is not None})
    situation = Situation(scenario, recording=bool(args.pu_recording), leakage=bool(leakage))
    names = "leakage_delay", "leakage_drift", "min_gap", "format", "channel", "freq"
    warn_of_unused(situation, {name: getattr(args, name) for name in names})
    return leakage
