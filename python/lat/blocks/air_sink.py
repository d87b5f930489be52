"""Air Sink."""

from ..drivers.air import AirSide
from ..drivers.tuning import Tuning
from ._timed_streams import TimedSink


class air_sink(TimedSink):
    """Sends timed bursts on the simulated air that 'gr-lat air' serves.

    Input: bursts from the Transceiver or the Burst Timer. The air waits for those, so none is late.
    It does not wait for other bursts, which need the tags tx_time and burst_len on their first
    sample, and must come 8,192 samples before the Air Source gives their time.
    Messages: async_msgs reports late bursts, as a USRP sink does.

    It needs an Air Source with the same address and node_id.

    Args:
        address: the air's: a port on 127.0.0.1, tcp://HOST:PORT or ipc://PATH.
        node_id: which of the air's radios this is, from 0.
        gain_db: from 0 to 60.
    """

    def __init__(
        self, *, address: str | int, node_id: int = 0, gain_db: float | None = None
    ) -> None:
        radio = {"device": f"air={address}", "node_id": node_id, "tx_gain": gain_db}
        super().__init__(AirSide("tx", Tuning.of(radio | {"driver": "air"})))
