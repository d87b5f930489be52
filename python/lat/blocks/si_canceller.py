"""Self-Interference Canceller."""

from typing import Any

from ..cancellation.canceller import Canceller
from ..cancellation.echo import MAX_DELAY
from ..cancellation.fitting import MIN_TRAINING_SAMPLES, TRAINING_SAMPLES
from ..cancellation.self_training import TrainingCanceller
from ..errors import InputError
from ..sensing.calibration import Calibration, as_calibration
from ..support import checks
from ..support.files import PathLike
from ._base import COMPLEX, Block, Change, Ports
from ._tags import add_tags, mark_echo_delay, tags_on


class si_canceller(Block):
    """Removes the node's own signal, and the DC offset, from the sensing antenna.

    Inputs: the sensing antenna; and the node's samples as they are sent.
    Outputs: the residual; and, optionally, the sent samples lined up with their echo, for the
    Energy Detector's second input. A tag on them tells the detector the echo's delay.

    It starts from a calibration. Without one it passes its input on until train_samples have been
    sent, then finds the delay and fits linear, IQ-imbalance, DC and amplifier terms. With adapt it
    follows a drifting channel, and holds its coefficients while it hears a PU.

    Args:
        calibration: a measured receiver, or its file; None to train on the stream.
        train_samples: how many sent samples to train on.
        max_delay: how many samples late the echo is looked for.
        adapt: whether to follow a drifting channel.
        channels: between how many the node hops.
    """

    _LIVE = ("adapt",)

    def __init__(
        self,
        *,
        calibration: Calibration | PathLike | None = None,
        train_samples: int = 16384,
        max_delay: int = 4096,
        adapt: bool = True,
        channels: int = 1,
    ) -> None:
        super().__init__([COMPLEX, COMPLEX], [COMPLEX, COMPLEX], optional=(0, 1))
        self._configure(None, {"channels": channels}, adapt=adapt)
        self._take_batches()
        self._delay_told, self._samples = False, 0
        measured, hops = as_calibration(calibration), self.scenario.channels > 1
        self._canceller: Canceller | TrainingCanceller
        if measured is None:
            self._canceller = TrainingCanceller(
                checks.whole(
                    "train_samples", train_samples, MIN_TRAINING_SAMPLES, TRAINING_SAMPLES
                ),
                checks.whole("max_delay", max_delay, 0, MAX_DELAY),
                checks.flag("adapt", adapt),
                hops,
            )
        elif measured.echo is None or measured.echo.delay < 0:
            raise InputError("the calibration has no echo that follows tx, so nothing to cancel")
        else:
            self._canceller = Canceller(measured.echo.causal(), checks.flag("adapt", adapt), hops)

    def _running(self) -> Canceller | None:
        core = self._canceller
        return core.trained if isinstance(core, TrainingCanceller) else core

    def status(self) -> dict[str, Any] | None:
        """The delay, the coefficients, and whether they are being held; None before training."""
        running = self._running()
        if running is None:
            return None
        return {
            "delay_samples": running.echo.delay,
            "coefficients": running.coefficients.copy(),
            "holding": running.holding,
        }

    def _prepare(self) -> Change:
        adapt = checks.flag("adapt", self._options["adapt"])
        return lambda: setattr(self._canceller, "adapt", adapt)

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        count = self._room(0, min(map(len, inputs + outputs)))
        results = self._canceller.process(inputs[0][:count], inputs[1][:count])
        for port, (output, result) in enumerate(zip(outputs, results, strict=False)):
            output[:count] = result
            add_tags(self, port, tags_on(self, port, count))
        if not self._delay_told and count and len(outputs) > 1 and (running := self._running()):
            first = getattr(self._canceller, "untrained_samples", 0) - self._samples
            if first < count:
                mark_echo_delay(self, 1, max(first, 0), running.echo.delay)
                self._delay_told = True
        self._samples += count
        self._consume(0, count)
        self._consume(1, count)
        return count
