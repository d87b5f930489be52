# Written by tools/make_grc.py.
id: lat_feedback_source
label: LAT Feedback Source
category: '[LAT]/Simulation'
parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: ''
  hide: ${ 'part' if scenario is None else 'none' }
- id: line
  label: Line
  dtype: string
  default: lat
  hide: none
- id: slot_samples
  label: Slot Samples
  dtype: ${ 'int' if scenario is None else 'string' }
  default: '300'
  hide: ${ ('none') if scenario is None else 'all' }
- id: channels
  label: Channels
  dtype: ${ 'int' if scenario is None else 'string' }
  default: '1'
  hide: ${ ('part' if channels == 1 else 'none') if scenario is None else 'all' }
  category: Channels
- id: delay_slots
  label: Delay (Slots)
  dtype: ${ 'int' if scenario is None else 'string' }
  default: '1'
  hide: ${ ('none') if scenario is None else 'all' }
asserts:
- ${ scenario is None or isinstance(scenario, str) or hasattr(scenario, 'slot_samples') }
- ${ len(line) > 0 }
- ${ scenario is not None or (1 <= slot_samples <= 1000000) }
- ${ scenario is not None or (1 <= channels <= 64) }
- ${ scenario is not None or (1 <= delay_slots <= 4096) }
flags:
- python
outputs:
- label: on air
  domain: stream
  dtype: complex
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.feedback_source(
    % if scenario() is None:
        slot_samples=${slot_samples},
        channels=${channels},
        delay_slots=${delay_slots},
    % endif
    % if scenario() is not None:
        ${scenario},
    % endif
        line=${line},
    )
  callbacks: []
documentation: |-
  Plays what the Feedback Sink of the same line took in, exactly delay_slots slots later.

  It starts with that many silent slots, so the decision on slot k governs slot k+d.
  Output: the node's samples as they are on the air, with their tags.

  If other blocks in the loop hold back so many samples that it stalls, it ends with an error
  that names the delay they need.

  Scenario (scenario): the ID of a Scenario block, which then gives the values marked +
  Line (line): a name that the pair shares
  Slot Samples (slot_samples)+: samples in a slot, Ns
  Channels (channels)+: adjacent channels in the stream, K, each with its own PU; slot_samples counts one's
  Delay (Slots) (delay_slots)+: loop delay d: the decision on slot k governs slot k+d
file_format: 1
