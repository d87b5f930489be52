"""Design a policy for a scenario, and predict what it does, beside the paper's formulas."""

import argparse

from ..errors import InputError
from ..planning.designing import FIGURES, Design, design
from ..planning.power import best_power
from ._output import Report, Table
from ._scenario import add_scenario_flags, scenario_keys

_LEARNS = (
    "This policy has no fixed thresholds and no prediction: it learns the noise and the PU as it "
    "runs, and the scenario is only its first guess. 'gr-lat simulate' measures it."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_flags(parser)
    parser.add_argument("--calibration", metavar="F.json", help="use it in place of the ideal laws")
    parser.add_argument(
        "--max-tx-power-db", metavar="X", help="design for the best transmit power up to this cap"
    )


def _table(plan: Design) -> Table:
    ours, paper = vars(plan), plan.closed_form
    rows = [[name, ours[name], paper[name]] for name in ("eps0", "eps1")]
    rows += [[name, value, None] for name, value in plan.settings.items()]
    rows += [[label, ours[name], paper.get(name)] for name, label in FIGURES.items()]
    if plan.scenario.samp_rate:
        found = plan.to_dict()
        rows += [["time to vacate, s", found["mean_vacate_seconds"], None]]
        rows += [["loop delay, s", found["delay_seconds"], None]]
    rows += [["transmit power, dB", plan.scenario.tx_power_db, None]]
    rows += [["local optimal power, dB", None, paper["optimal_tx_power_db"]]]
    if not plan.scenario.is_alone_on_one_channel:  # so nothing is predicted
        return Table([row[:2] for row in rows if row[1] is not None], ["", plan.scenario.policy])
    return Table(rows, ["", f"policy {plan.scenario.policy}", "paper's formulas"])


def run(args: argparse.Namespace) -> Report:
    keys = scenario_keys(args)
    if args.max_tx_power_db is None:
        plan = design(calibration=args.calibration, **keys)
        return Report(plan.to_dict(), [_table(plan), *[_LEARNS] * plan.scenario.learns])
    if args.calibration:
        raise InputError("a calibration holds for one transmit power; leave out --max-tx-power-db")
    plan = best_power(args.max_tx_power_db, **keys)
    note = f"The best power up to {args.max_tx_power_db} dB is {plan.scenario.tx_power_db:.4g} dB."
    best = {"best_tx_power_db": plan.scenario.tx_power_db}
    return Report(plan.to_dict() | best, [_table(plan), note])
