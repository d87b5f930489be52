# Written by tools/make_grc.py.
id: lat_packet_source
label: LAT Packet Source
category: '[LAT]/Packets'
parameters:
- id: file
  label: File
  dtype: file_open
  default: ''
  hide: none
- id: packets
  label: Test Packets
  dtype: int
  default: '1000'
  hide: part
- id: payload_bytes
  label: Payload Bytes
  dtype: int
  default: '80'
  hide: none
- id: trailers
  label: Trailers
  dtype: int
  default: '50'
  hide: part
- id: length_tag
  label: Length Tag
  dtype: string
  default: packet_len
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
asserts:
- ${ packets >= 1 }
- ${ 1 <= payload_bytes <= 1024 }
- ${ trailers >= 0 }
- ${ seed >= 0 }
flags:
- python
outputs:
- label: packets
  domain: stream
  dtype: byte
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.packet_source(
        file=${file},
        packets=${packets},
        payload_bytes=${payload_bytes},
        trailers=${trailers},
        length_tag=${length_tag},
        seed=${seed},
    )
  callbacks: []
documentation: |-
  A file, or else random test packets, with sequence numbers, for GNU Radio's OFDM Transmitter.

  Output: tagged packets of bytes. After the last come a few empty trailers, which flush the
  receiver and tell the Packet Sink that the file is over.

  File (file): empty for test packets
  Test Packets (packets): without a file
  Payload Bytes (payload_bytes): in a packet
  Trailers (trailers): empty packets at the end
  Length Tag (length_tag): marks each packet
  Seed (seed): of the random processes
file_format: 1
