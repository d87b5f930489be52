"""Channel Splitter."""

import math

from gnuradio import blocks, filter, gr

from ..scenario import MAX_CHANNELS
from ..support import checks
from ..theory.channel_plan import centres

_TRANSITION, _DEPTH_DB = 0.16, 60  # of a channel's width, centred on its edge


class channel_splitter(gr.hier_block2):
    """Splits the wide stream into its channels, for SU2, which listens to all of them.

    Input: the wide stream. Outputs: channel 0, 1 and so on, each at its own rate and centred on 0.
    Give each a receiver of its own; the Packet Sink takes the packets of them all.

    It is GNU Radio's polyphase channelizer, laid out as the MAC's channels are.

    Args:
        channels: how many, from 2 to 64.
    """

    _LIVE = ()

    def __init__(self, channels: int) -> None:
        channels, size = checks.whole("channels", channels, 2, MAX_CHANNELS), gr.sizeof_gr_complex
        outputs = gr.io_signature(channels, channels, size)
        super().__init__("lat_channel_splitter", gr.io_signature(1, 1, size), outputs)
        taps = filter.firdes.low_pass_2(1, channels, 0.5, _TRANSITION, _DEPTH_DB)
        bank = filter.pfb.channelizer_ccf(channels, taps)
        self.connect(self, blocks.rotator_cc(-2 * math.pi * centres(channels)[0]), bank)
        for channel in range(channels):
            self.connect((bank, channel), (self, channel))
