# Written by tools/make_grc.py.
id: lat_burst_timer
label: LAT Burst Timer
category: '[LAT]/Radio'
parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: ''
  hide: ${ 'part' if scenario is None else 'none' }
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
  hide: none
- id: transmit
  label: Transmit
  dtype: bool
  default: 'False'
  hide: none
  options:
  - 'False'
  - 'True'
- id: slot_samples
  label: Slot Samples
  dtype: ${ 'int' if scenario is None else 'string' }
  default: '1000'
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
  default: '12'
  hide: ${ ('none') if scenario is None else 'all' }
- id: profile
  label: Device Profile
  dtype: raw
  default: None
  hide: part
  category: More
asserts:
- ${ scenario is None or isinstance(scenario, str) or hasattr(scenario, 'slot_samples') }
- ${ samp_rate >= 1e3 }
- ${ scenario is not None or (1 <= slot_samples <= 1000000) }
- ${ scenario is not None or (1 <= channels <= 64) }
- ${ scenario is not None or (delay_slots >= 2) }
flags:
- python
inputs:
- label: tx
  domain: stream
  dtype: complex
- label: rx
  domain: stream
  dtype: complex
outputs:
- label: bursts
  domain: stream
  dtype: complex
- label: sent
  domain: stream
  dtype: complex
  optional: true
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.burst_timer(
    % if scenario() is None:
        slot_samples=${slot_samples},
        channels=${channels},
        delay_slots=${delay_slots},
    % endif
    % if scenario() is not None:
        ${scenario},
    % endif
        samp_rate=${samp_rate},
        transmit=${transmit},
        profile=${profile},
    )
  callbacks: []
documentation: |-
  Turns the MAC Controller's slots into timed bursts: the separate blocks on a radio.

  Inputs: the MAC Controller's output; and the SDR source, for its rx_time tags.
  Outputs: a burst for each run of slots that are not silent, each slot delay_slots after the one
  that granted it; and, optionally, the slots as they go out, for the Feedback Sink.

  Nothing is sent unless transmit is set. A slot that would be late is silent, and so is one that
  follows a burst sooner than the radio can. The attributes late_slots and gap_slots count them,
  and clipped_samples counts the samples that were limited to full scale.

  With channels, a burst that follows a dropped slot is faded in, so that it stays in its channel.

  Scenario (scenario): the ID of a Scenario block, which then gives the values marked +
  Sample Rate (samp_rate): samples per second
  Transmit (transmit): radiate
  Slot Samples (slot_samples)+: samples in a slot, Ns
  Channels (channels)+: adjacent channels in the stream, K, each with its own PU; slot_samples counts one's
  Delay (Slots) (delay_slots)+: loop delay d: the decision on slot k governs slot k+d
  Device Profile (profile): None to detect it; or 'b2xx', 'n2xx', 'lime', 'bladerf', 'air' or 'unknown'
file_format: 1
