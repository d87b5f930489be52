# Written by tools/make_grc.py.
id: lat_packet_sink
label: LAT Packet Sink
category: '[LAT]/Packets'
parameters:
- id: file
  label: File
  dtype: file_save
  default: ''
  hide: none
- id: length_tag
  label: Length Tag
  dtype: string
  default: packet_len
  hide: part
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part
asserts:
- ${ 1 <= channels <= 64 }
flags:
- python
inputs:
- label: packets
  domain: stream
  dtype: byte
  multiplicity: ${ channels }
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.packet_sink(
        file=${file},
        length_tag=${length_tag},
        channels=${channels},
    )
  callbacks: []
documentation: |-
  Collects the Packet Source's packets from GNU Radio's OFDM Receiver.

  Inputs: tagged packets of bytes that have passed their CRC; one for each channel's receiver.

  It ends when the sender's trailers come, and prints what arrived. The file is written only if
  it is whole; otherwise the error names the packets that were lost.

  File (file): empty to only count
  Length Tag (length_tag): marks each packet
  Channels (channels): how many, each with a port
file_format: 1
