"""Run the closed loop on any engine, and report what it did beside what was predicted."""

import os
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import records
from ..access.alarm import LimitAlarm
from ..access.doubts import VOIDING
from ..access.settings import NodeSettings
from ..errors import InputError, require_gnuradio
from ..learning.audit import Estimate
from ..planning.designing import Design, resolve
from ..planning.node_settings import node_settings
from ..planning.world import World, differing
from ..policies.custom import files_behind
from ..recordings.reader import Samples, files_of
from ..recordings.replay import RecordedPrimary
from ..scenario import MAX_SLOTS, Scenario
from ..sensing.calibration import Calibration, as_calibration
from ..simulation.leakage import Leakage
from ..simulation.metrics import Measurement
from ..simulation.slot_engine import CHUNK_SLOTS
from ..support import checks
from ..support.files import PathLike, check_outputs
from ..support.plotting import check_plot_path
from ..support.trace import columns, trace_writer
from .diagnosis import check_outcome
from .timeline import KEPT_SLOTS, plot_timeline

ENGINES = ("flowgraph", "blocks", "slots")

Take = Callable[[np.ndarray], bool]
"""Takes the next slot records, and says whether more are wanted."""


@dataclass(frozen=True, kw_only=True)
class Result(Measurement):
    """A Measurement, with what was run.

    Attributes:
        design: the design that was run.
        actual: the scenario that it met.
        engine, seed: as given.
        seconds: the time of the run alone.
        interrupted: whether it was stopped before all its slots.
        estimated_collision_ratio: the node's own estimate, from what it heard alone. For several
            nodes it is the sum of theirs.
        learnt: ``noise_db``, ``rsi_db``, ``snr_db``, ``arrival`` and ``departure``, likewise.
        doubts: where the node's model may not fit at the end of the run, as in ``Estimate``.
        vetoes: how many proposals the shield has refused; None without one.
    """

    design: Design = field(repr=False)
    actual: Scenario = field(repr=False)
    engine: str
    seed: int
    seconds: float
    interrupted: bool
    estimated_collision_ratio: float | None = None
    learnt: dict[str, float | None] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    vetoes: int | None = None
    _records: np.ndarray = field(repr=False, compare=False)

    @property
    def first_slots(self) -> dict[str, np.ndarray]:
        """The trace of up to 20,000 slots by column, ready for ``pandas.DataFrame``."""
        return columns(self._records, self.actual.channels, self.actual.nodes)

    def plot(self, path: PathLike) -> None:
        """Draw the timeline of the first bursts."""
        ratios = {"collision": self.collision_ratio, "waste": self.waste_ratio}
        shown = ", ".join(f"{name} ratio {x:.3f}" for name, x in ratios.items() if x is not None)
        title = f"policy {self.design.scenario.policy}; over all {self.slots:,} slots: {shown}"
        shape = -1, self.actual.nodes, self.actual.channels, records.WIDTH
        plot_timeline(path, self._records.reshape(shape), title)

    def to_dict(self) -> dict[str, Any]:
        """The object that ``gr-lat simulate --json`` prints."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        public |= self.design.scenario.in_seconds(
            simulated_seconds=self.slots, mean_vacate_seconds=self.mean_vacate_slots
        )
        return public | {"design": self.design.to_dict(), "actual": self.actual.to_dict()}


def default_slots(engine: str, scenario: Scenario, slow: bool) -> int:
    """As many as take a few seconds."""
    if engine == "slots":
        return (100_000 if slow else 2_000_000) // -(-scenario.channels * scenario.nodes // 4)
    most, samples = (5_000, 1e7) if slow or engine == "blocks" else (200_000, 6e7)
    if scenario.channels > 1:  # each channel needs its bursts, and the first listen its share
        most, samples = most // 2, 4 * samples
    samples = samples * min(3 / scenario.nodes, 1)
    return int(np.clip(samples // scenario.slot_length, 100, most))


def _slots_engine(
    world: World, settings: NodeSettings, total: int
) -> tuple[Callable[[Take], None], Callable[[], Estimate]]:
    loop = world.slot_loop(settings)

    def run(take: Take) -> None:
        while take(loop.run(min(total - loop.access.next_slot, CHUNK_SLOTS))):
            pass

    return run, loop.access.audit.estimate


def simulate(
    scenario: Scenario | PathLike | None = None,
    *,
    slots: int | None = None,
    seed: int = 0,
    engine: str = "slots",
    actual: Mapping[str, Any] | None = None,
    calibration: Calibration | PathLike | None = None,
    leakage: Leakage | None = None,
    pu_recording: Samples | RecordedPrimary | None = None,
    track_db: float = 0.0,
    audit: bool | None = None,
    trace: PathLike | None = None,
    plot: PathLike | None = None,
    watch: Callable[[np.ndarray, int, int], None] | None = None,
    on_start: Callable[[Callable[[], Estimate]], None] | None = None,
    stop: threading.Event | None = None,
    **parameters: Any,
) -> Result:
    """Design for the scenario, as ``design`` does, and run the closed loop.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        slots: how many to run; None for a few seconds' worth.
        seed: of every random process.
        engine: slots (one draw for each slot), or flowgraph or blocks (complex samples).
        actual: the parameters in which the simulated world differs from the design's.
        calibration: a measured receiver, or its file, whose noise and residual the world has.
        leakage: a physical echo, which the node calibrates on and cancels; needs samples.
        pu_recording: a recording whose bursts are the PU; or, cut into channels, the PUs.
        track_db: how far a fixed policy follows a rise of the noise, in dB; 0 keeps its floor.
        audit: whether the node estimates its own collision ratio. None is yes, except on the
            engine slots, which it slows tenfold. The policy adaptive always does.
        trace: a CSV file to write, with a row for each slot, node and channel.
        plot: a picture to write, of the first bursts.
        watch: called with (records, slots done, slots in all) as the run goes.
        on_start: called once, with a function that gives the node's estimate at any moment.
        stop: set it from another thread to end the run early.
        parameters: any of Scenario's, on top of ``scenario``. ``policy`` may be a Policy.
    """
    base, own = resolve(scenario, parameters)
    engine, seed = checks.choice("engine", engine, ENGINES), checks.seed(seed)
    if slots is None:
        slots = default_slots(engine, base, own is not None) // (2 if leakage else 1)
    total, measured = checks.whole("slots", slots, 1, MAX_SLOTS), as_calibration(calibration)
    if engine == "slots" and leakage:
        raise InputError(
            "leakage and its canceller work on samples, and the engine slots draws only energies; "
            "use the engine flowgraph"
        )
    if engine == "slots" and base.statistic != "energy":
        raise InputError(f"the statistic {base.statistic} needs samples; use the engine flowgraph")
    truth = differing(base, actual)
    if engine == "blocks" and truth.nodes > 1:
        raise InputError("the separate blocks make one node; use the engine flowgraph or slots")
    if engine != "slots":
        require_gnuradio(f"the engine {engine}")
    check_plot_path(plot)
    inputs = [x for x in (scenario, calibration) if isinstance(x, str | os.PathLike)]
    check_outputs([trace, plot], [*inputs, *files_behind(base), *files_behind(truth)])
    world = World(base, actual, seed, leakage, pu_recording, measured)
    if world.recording:
        check_outputs([trace, plot], files_of(world.recording.recording))
    plan = world.design(own, track_db=track_db or None, audit=False if audit is False else None)
    settings = node_settings(plan, track_db, engine != "slots" if audit is None else audit)
    stop = stop or threading.Event()
    if engine == "slots":
        run, estimate = _slots_engine(world, settings, total)
    else:
        from . import flowgraphs

        run, estimate = flowgraphs.engine(engine, world, settings, stop, total)

    if on_start:
        on_start(estimate)
    nodes, kept, tally = truth.nodes, [records.blank(0)], world.tally(settings)
    # The estimates at the last slot that counts; a flowgraph runs on a little past that.
    so_far = np.full((nodes, base.channels), np.nan)
    with trace_writer(trace, channels=base.channels, nodes=nodes) as write:

        def take(fresh: np.ndarray) -> bool:
            done, rows = tally.slots, so_far.size  # in each slot
            fresh = fresh[: (total - done) * rows]
            if done < KEPT_SLOTS:
                kept.append(fresh[: (KEPT_SLOTS - done) * rows].copy())
            tally.add(fresh)
            write(fresh)
            if len(fresh):
                so_far.flat = fresh[-rows:, records.ESTIMATED_COLLISION_RATIO]
            if watch:
                watch(fresh, tally.slots, total)
            return tally.slots < total and not stop.is_set()

        started = time.perf_counter()
        run(take)
        seconds = time.perf_counter() - started
    found = estimate()
    is_known = not (VOIDING & found.doubts.keys() or np.isnan(so_far).all())
    result = Result(
        **vars(tally.measurement()),
        design=plan,
        actual=world.actual,
        engine=engine,
        seed=seed,
        seconds=seconds,
        interrupted=tally.slots < total,
        estimated_collision_ratio=min(float(np.nansum(so_far, 0).max()), 1.0) if is_known else None,
        learnt=found.to_dict()["learnt"],
        doubts=found.doubts,
        vetoes=found.vetoes,
        _records=np.concatenate(kept),
    )
    LimitAlarm().warn_of_doubts(found, base.is_guarded)
    check_outcome(result, plan, world.actual, recorded=bool(world.recording), leakage=bool(leakage))
    if plot is not None:
        result.plot(plot)
    return result
