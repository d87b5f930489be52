# Written by tools/make_grc.py.
id: lat_channel_splitter
label: LAT Channel Splitter
category: '[LAT]/Packets'
parameters:
- id: channels
  label: Channels
  dtype: int
  default: '4'
  hide: none
asserts:
- ${ 2 <= channels <= 64 }
flags:
- python
inputs:
- label: at SU2
  domain: stream
  dtype: complex
outputs:
- label: channel
  domain: stream
  dtype: complex
  multiplicity: ${ channels }
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.channel_splitter(
        channels=${channels},
    )
  callbacks: []
documentation: |-
  Splits the wide stream into its channels, for SU2, which listens to all of them.

  Input: the wide stream. Outputs: channel 0, 1 and so on, each at its own rate and centred on 0.
  Give each a receiver of its own; the Packet Sink takes the packets of them all.

  It is GNU Radio's polyphase channelizer, laid out as the MAC's channels are.

  Channels (channels): how many, each with a port
file_format: 1
