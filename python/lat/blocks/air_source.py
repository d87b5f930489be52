"""Air Source."""

from ..drivers.air import AirSide
from ..drivers.tuning import Tuning
from ._timed_streams import TimedSource


class air_source(TimedSource):
    """Receives from the simulated air that 'gr-lat air' serves, with the tags of a USRP source.

    Output: the samples, at the air's rate. rx_time marks the first.

    An Air Sink with the same address and node_id is the same radio's transmitter. The block waits
    30 s for an air that is still starting, and ends the flowgraph with an error if the air ends.

    Args:
        address: the air's: a port on 127.0.0.1, tcp://HOST:PORT or ipc://PATH.
        node_id: which of the air's radios this is, from 0.
        gain_db: from 0 to 60.
        freq: in Hz, which turns the radio's clock error into a carrier offset; None for 433.92e6.
        ppm: how fast the radio's reference runs; corrects the frequency.
    """

    def __init__(
        self,
        *,
        address: str | int,
        node_id: int = 0,
        gain_db: float | None = None,
        freq: float | None = None,
        ppm: float = 0.0,
    ) -> None:
        radio = {"device": f"air={address}", "node_id": node_id, "freq": freq, "ppm": ppm}
        super().__init__(AirSide("rx", Tuning.of(radio | {"driver": "air", "rx_gain": gain_db})))
