# Written by tools/make_grc.py.
id: lat_pu_source
label: LAT PU Source
category: '[LAT]'
flags:
- python
parameters:
- id: slot_samples
  label: Slot Samples
  dtype: int
  default: '300'
  hide: none
- id: arrival
  label: PU Arrival
  dtype: real
  default: '0.002'
  hide: none
- id: departure
  label: PU Departure
  dtype: real
  default: '0.012'
  hide: none
- id: psk_order
  label: PSK Order
  dtype: int
  default: '4'
  hide: part
  options:
  - '2'
  - '4'
  - '8'
  - '16'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
outputs:
- label: out
  domain: stream
  dtype: complex
- label: state
  domain: stream
  dtype: float
  optional: true
asserts:
- ${ 1 <= slot_samples <= 1000000 }
- ${ 1e-09 <= arrival <= 0.9 }
- ${ 1e-09 <= departure <= 0.9 }
- ${ seed >= 0 }
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.pu_source(
        slot_samples=${slot_samples},
        arrival=${arrival},
        departure=${departure},
        psk_order=${psk_order},
        seed=${seed},
    )
  callbacks:
  - set_arrival(${arrival})
  - set_departure(${departure})
documentation: |-
  A primary user: PSK of power 1, with exponential on and off times that switch at any sample.

  Outputs: the samples; and, optionally, the true state of each, 0 or 1.

  Slot Samples (slot_samples): samples in a slot, Ns
  PU Arrival (arrival)*: chance per slot that an idle PU starts
  PU Departure (departure)*: chance per slot that a busy PU stops
  PSK Order (psk_order): points of the PSK
  Seed (seed): of the random processes
  * can change while running, from the next slot boundary on.
file_format: 1
