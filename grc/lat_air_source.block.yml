# Written by tools/make_grc.py.
id: lat_air_source
label: LAT Air Source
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
- id: freq
  label: Frequency
  dtype: real
  default: '433920000.0'
  hide: none
  category: More
- id: ppm
  label: Reference Error (ppm)
  dtype: real
  default: '0'
  hide: part
  category: More
asserts:
- ${ len(address) > 0 }
- ${ 0 <= node_id < 64 }
- ${ freq > 0 }
- ${ abs(ppm) <= 1000 }
flags:
- python
- throttle
outputs:
- label: rx
  domain: stream
  dtype: complex
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.air_source(
        address=${address},
        node_id=${node_id},
        gain_db=${gain_db},
        freq=${freq},
        ppm=${ppm},
    )
  callbacks: []
documentation: |-
  Receives from the simulated air that 'gr-lat air' serves, with the tags of a USRP source.

  Output: the samples, at the air's rate. rx_time marks the first.

  An Air Sink with the same address and node_id is the same radio's transmitter. The block waits
  30 s for an air that is still starting, and ends the flowgraph with an error if the air ends.

  Address (address): the air's: a port on 127.0.0.1, tcp://HOST:PORT or ipc://PATH
  Node ID (node_id): which of the air's radios this is
  Gain (dB) (gain_db): from 0 to 60; None for 0
  Frequency (freq): in Hz; it turns the clock's error into a carrier offset
  Reference Error (ppm) (ppm): how fast the radio's reference runs; corrects the frequency
file_format: 1
