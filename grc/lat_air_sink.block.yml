# Written by tools/make_grc.py.
id: lat_air_sink
label: LAT Air Sink
category: '[LAT]/Radio'
parameters:
- id: address
  label: Address
  dtype: string
  default: '5550'
  hide: none
- id: node_id
  label: Node ID
  dtype: int
  default: '0'
  hide: none
- id: gain_db
  label: Gain (dB)
  dtype: raw
  default: None
  hide: none
asserts:
- ${ len(address) > 0 }
- ${ 0 <= node_id < 64 }
flags:
- python
- throttle
inputs:
- label: bursts
  domain: stream
  dtype: complex
outputs:
- id: async_msgs
  domain: message
  optional: true
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.air_sink(
        address=${address},
        node_id=${node_id},
        gain_db=${gain_db},
    )
  callbacks: []
documentation: |-
  Sends timed bursts on the simulated air that 'gr-lat air' serves.

  Input: bursts from the Transceiver or the Burst Timer. The air waits for those, so none is late.
  It does not wait for other bursts, which need the tags tx_time and burst_len on their first
  sample, and must come 8,192 samples before the Air Source gives their time.
  Messages: async_msgs reports late bursts, as a USRP sink does.

  It needs an Air Source with the same address and node_id.

  Address (address): the air's: a port on 127.0.0.1, tcp://HOST:PORT or ipc://PATH
  Node ID (node_id): which of the air's radios this is
  Gain (dB) (gain_db): from 0 to 60; None for 0
file_format: 1
