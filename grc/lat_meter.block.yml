# Written by tools/make_grc.py.
id: lat_meter
label: LAT Meter
category: '[LAT]/Measurement'
parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: ''
  hide: ${ 'part' if scenario is None else 'none' }
- id: overrides
  label: Overrides
  dtype: raw
  default: '{}'
  hide: ${ 'all' if scenario is None else 'none' if overrides else 'part' }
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
- id: tx_power_db
  label: TX Power (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '10.0'
  hide: ${ ('part') if scenario is None else 'all' }
- id: link_gain_db
  label: Link Gain (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '10.0'
  hide: ${ ('part') if scenario is None else 'all' }
asserts:
- ${ scenario is None or isinstance(scenario, str) or hasattr(scenario, 'slot_samples') }
- ${ scenario is None or isinstance(overrides, dict) and set(overrides) <= set(['tx_power_db', 'link_gain_db']) }
- ${ scenario is not None or (1 <= slot_samples <= 1000000) }
- ${ scenario is not None or (1 <= channels <= 64) }
- ${ scenario is not None or (1 <= delay_slots <= 4096) }
- ${ scenario is not None or (-60 <= tx_power_db <= 120) }
- ${ scenario is not None or (-150 <= link_gain_db <= 100) }
flags:
- python
inputs:
- label: PU state
  domain: stream
  dtype: float
- label: on air
  domain: stream
  dtype: complex
- label: records
  domain: stream
  dtype: float
  vlen: 16
  optional: true
- id: cmd
  domain: message
  optional: true
outputs:
- label: records
  domain: stream
  dtype: float
  vlen: 16
  optional: true
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.meter(
    % if scenario() is None:
        slot_samples=${slot_samples},
        channels=${channels},
        delay_slots=${delay_slots},
        tx_power_db=${tx_power_db},
        link_gain_db=${link_gain_db},
    % endif
    % if scenario() is not None:
        ${scenario},
        **${overrides},
    % endif
    )
  callbacks:
  - |
    % if scenario() is None:
    request(**{'tx_power_db': ${tx_power_db}})
    % endif
  - |
    % if scenario() is None:
    request(**{'link_gain_db': ${link_gain_db}})
    % endif
  - |
    % if scenario() is not None:
    request(${scenario}, **${overrides})
    % endif
documentation: |-
  Measures the collision ratio, the waste ratio, the throughput and the four states.

  Inputs: the PU's true state; the node's samples as they are on the air; and, optionally, the
  Energy Detector's slot records, without which the time to vacate is unknown.
  Output, optional: slot records, with the truth and the running figures filled in.

  measurement() gives the figures since the start, or since the last change of a setting.
  The throughput is that of the power really sent.
  With channels, it takes the PU Source's interleaved states, and finds the node's channel from
  its samples.

  Scenario (scenario): the ID of a Scenario block, which then gives the values marked +
  Overrides (overrides): what differs from the Scenario on purpose, as {'tx_power_db': ...}; any marked *+
  Slot Samples (slot_samples)+: samples in a slot, Ns
  Channels (channels)+: adjacent channels in the stream, K, each with its own PU; slot_samples counts one's
  Delay (Slots) (delay_slots)+: loop delay d: the decision on slot k governs slot k+d
  TX Power (dB) (tx_power_db)*+: transmit power over the noise, dB
  Link Gain (dB) (link_gain_db)*+: gain of the link from SU1 to SU2, dB
  * can change while running, from the next slot boundary on.
file_format: 1
