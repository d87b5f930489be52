# Written by tools/make_grc.py.
id: lat_mac_controller
label: LAT MAC Controller
category: '[LAT]/Node'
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
- id: tx_power_db
  label: TX Power (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '10.0'
  hide: ${ ('none') if scenario is None else 'all' }
- id: mode
  label: Mode
  dtype: enum
  default: pause
  hide: none
  options:
  - pause
  - drop
  - tagged
  - pdu
- id: when_empty
  label: When Empty
  dtype: enum
  default: wait
  hide: part
  options:
  - wait
  - silent
- id: normalise
  label: Normalise Data
  dtype: bool
  default: 'False'
  hide: ${ 'none' if normalise else 'part' }
  options:
  - 'False'
  - 'True'
- id: length_tag
  label: Length Tag
  dtype: string
  default: packet_len
  hide: ${ 'part' if mode in ('tagged', 'pdu') else 'all' }
  category: Packets
- id: queue_packets
  label: Queue (Packets)
  dtype: int
  default: '64'
  hide: ${ 'part' if mode in ('tagged', 'pdu') else 'all' }
  category: Packets
- id: gap_samples
  label: Gap
  dtype: int
  default: '0'
  hide: ${ 'part' if mode in ('tagged', 'pdu') else 'all' }
  category: Packets
- id: min_head_samples
  label: Whole Head
  dtype: int
  default: '0'
  hide: ${ 'part' if mode in ('tagged', 'pdu') else 'all' }
  category: Packets
- id: min_tail_samples
  label: Whole Tail
  dtype: int
  default: '0'
  hide: ${ 'part' if mode in ('tagged', 'pdu') else 'all' }
  category: Packets
asserts:
- ${ scenario is None or isinstance(scenario, str) or hasattr(scenario, 'slot_samples') }
- ${ scenario is None or isinstance(overrides, dict) and set(overrides) <= set(['tx_power_db']) }
- ${ scenario is not None or (1 <= slot_samples <= 1000000) }
- ${ scenario is not None or (1 <= channels <= 64) }
- ${ scenario is not None or (-60 <= tx_power_db <= 120) }
- ${ queue_packets >= 1 }
- ${ gap_samples >= 0 }
- ${ min_head_samples >= 0 }
- ${ min_tail_samples >= 0 }
flags:
- python
inputs:
- label: grants
  domain: stream
  dtype: float
- label: data
  domain: stream
  dtype: complex
  hide: ${ mode in ('pdu', 'link') }
- id: pdus
  domain: message
  optional: true
  hide: ${ mode not in ('pdu', 'link') }
- id: cmd
  domain: message
  optional: true
outputs:
- label: to send
  domain: stream
  dtype: complex
- id: refused
  domain: message
  optional: true
  hide: ${ mode not in ('pdu', 'link') }
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.mac_controller(
    % if scenario() is None:
        slot_samples=${slot_samples},
        channels=${channels},
        tx_power_db=${tx_power_db},
    % endif
    % if scenario() is not None:
        ${scenario},
        **${overrides},
    % endif
        mode='${mode}',
        when_empty='${when_empty}',
        normalise=${normalise},
        packets=lat.Packets(length_tag=${length_tag}, queue_packets=${queue_packets}, gap_samples=${gap_samples}, min_head_samples=${min_head_samples}, min_tail_samples=${min_tail_samples}),
    )
  callbacks:
  - |
    % if scenario() is None:
    request(**{'tx_power_db': ${tx_power_db}})
    % endif
  - |
    % if scenario() is not None:
    request(${scenario}, **${overrides})
    % endif
documentation: |-
  Gates the transmit stream: one slot of output for each grant, zeros where it is silent.

  Inputs: the Energy Detector's grants; and, except in the mode pdu, the data, at power 1.
  Output: the samples to send, scaled by tx_power_db. They keep the data's tags. The tag burst is
  true on the first sample of each transmission, and false on the first silent one after it.

  While silent, the mode pause holds the data, so that no sample is lost or repeated, and drop
  discards it. The modes tagged and pdu send packets: one that is cut off is sent again, whole.
  With no data nothing is sent: simulated time waits for more, and the flowgraph ends when the
  data does; or, with when_empty set to silent, time runs on in silence.

  With channels, the grant c + 1 moves the data to channel c of a stream that is K times as fast.
  The data are filtered to the middle 80% of that channel, and pause for 24 samples at each hop.

  Scenario (scenario): the ID of a Scenario block, which then gives the values marked +
  Overrides (overrides): what differs from the Scenario on purpose, as {'tx_power_db': ...}; any marked *+
  Slot Samples (slot_samples)+: samples in a slot, Ns
  Channels (channels)+: adjacent channels in the stream, K, each with its own PU; slot_samples counts one's
  TX Power (dB) (tx_power_db)*+: transmit power over the noise, dB
  Mode (mode): how data is taken
  When Empty (when_empty): with no data
  Normalise Data (normalise): scale the data to a power of 1
  Length Tag (length_tag): marks each packet
  Queue (Packets) (queue_packets): that may wait
  Gap (gap_samples): of silence after a packet
  Whole Head (min_head_samples): never cut within so many
  Whole Tail (min_tail_samples): never cut off fewer
  * can change while running, from the next slot boundary on.
file_format: 1
