# Written by tools/make_grc.py.
id: lat_feedback_source
label: LAT Feedback Source
category: '[LAT]'
flags:
- python
parameters:
- id: line
  label: Line
  dtype: string
  default: lat
  hide: none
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
outputs:
- label: tx
  domain: stream
  dtype: complex
asserts:
- ${ len(line) > 0 }
- ${ 1 <= slot_samples <= 1000000 }
- ${ 1 <= delay_slots <= 4096 }
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.feedback_source(
        line=${line},
        slot_samples=${slot_samples},
        delay_slots=${delay_slots},
    )
  callbacks: []
documentation: |-
  Plays what the Feedback Sink of the same line took in, exactly delay_slots slots later.

  It starts with that many silent slots, so the decision on slot k governs slot k+d.
  Output: the node's samples as they are on the air, with their tags.

  If other blocks in the loop hold back so many samples that it stalls, it ends with an error
  that names the delay they need.

  Line (line): a name that the pair shares
  Slot Samples (slot_samples): samples in a slot, Ns
  Delay (Slots) (delay_slots): loop delay d: the decision on slot k governs slot k+d
file_format: 1
