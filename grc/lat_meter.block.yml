# Written by tools/make_grc.py.
id: lat_meter
label: LAT Meter
category: '[LAT]'
flags:
- python
parameters:
- id: slot_samples
  label: Slot Samples
  dtype: int
  default: '300'
  hide: none
- id: delay_slots
  label: Delay (Slots)
  dtype: int
  default: '1'
  hide: none
- id: tx_power_db
  label: TX Power (dB)
  dtype: real
  default: '10.0'
  hide: part
- id: link_gain_db
  label: Link Gain (dB)
  dtype: real
  default: '10.0'
  hide: part
inputs:
- label: state
  domain: stream
  dtype: float
- label: tx
  domain: stream
  dtype: complex
- label: slots
  domain: stream
  dtype: float
  vlen: 16
  optional: true
outputs:
- label: slots
  domain: stream
  dtype: float
  vlen: 16
  optional: true
asserts:
- ${ 1 <= slot_samples <= 1000000 }
- ${ 1 <= delay_slots <= 4096 }
- ${ -60 <= tx_power_db <= 120 }
- ${ -150 <= link_gain_db <= 100 }
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.meter(
        slot_samples=${slot_samples},
        delay_slots=${delay_slots},
        tx_power_db=${tx_power_db},
        link_gain_db=${link_gain_db},
    )
  callbacks:
  - set_tx_power_db(${tx_power_db})
  - set_link_gain_db(${link_gain_db})
documentation: |-
  Measures the collision ratio, the waste ratio, the throughput and the four states.

  Inputs: the PU's true state; the node's samples as they are on the air; and, optionally, the
  Energy Detector's slot records, without which the time to vacate is unknown.
  Output, optional: slot records, with the truth and the running figures filled in.

  measurement() gives the figures since the start, or since the last change of a setting.
  The throughput is that of the power really sent.

  Slot Samples (slot_samples): samples in a slot, Ns
  Delay (Slots) (delay_slots): loop delay d: the decision on slot k governs slot k+d
  TX Power (dB) (tx_power_db)*: transmit power over the noise, dB
  Link Gain (dB) (link_gain_db)*: gain of the link from SU1 to SU2, dB
  * can change while running, from the next slot boundary on.
file_format: 1
