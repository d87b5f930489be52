# Written by tools/make_grc.py.
id: lat_slot_fields
label: LAT Slot Fields
category: '[LAT]/Measurement'
parameters:
- id: fields
  label: Fields
  dtype: raw
  default: '[''energy'', ''threshold'']'
  hide: none
- id: unknown
  label: Unknown As
  dtype: real
  default: '0'
  hide: part
asserts:
- ${ 0 < len(fields) and set(fields) <= set(['pu_fraction', 'pu_at_end', 'sent_fraction', 'collided_fraction', 'energy', 'threshold', 'busy', 'grant', 'collision_ratio', 'waste_ratio', 'throughput', 'belief',
  'noise', 'decided', 'echo_slots', 'estimated_collision_ratio']) }
flags:
- python
inputs:
- label: records
  domain: stream
  dtype: float
  vlen: 16
outputs:
- label: field
  domain: stream
  dtype: float
  multiplicity: ${ len(fields) }
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.slot_fields(
        fields=${fields},
        unknown=${unknown},
    )
  callbacks: []
documentation: |-
  Splits slot records into float streams, one value for each slot, for plots and files.

  Input: slot records. Outputs: one for each name in fields. A value that is not known is NaN,
  or the number given as unknown, which suits the Qt sinks better.

  Fields (fields): pu_fraction, pu_at_end, sent_fraction, collided_fraction, energy, threshold, busy, grant, collision_ratio, waste_ratio, throughput, belief, noise, decided, echo_slots, estimated_collision_ratio
  Unknown As (unknown): stands for NaN
file_format: 1
