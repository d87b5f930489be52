# Written by tools/make_grc.py.
id: lat_transceiver
label: LAT Transceiver
category: '[LAT]/Radio'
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
- id: calibration
  label: Calibration
  dtype: file_open
  default: ''
  hide: none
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
- id: delay_slots
  label: Delay (Slots)
  dtype: ${ 'raw' if scenario is None else 'string' }
  default: None
  hide: ${ ('none') if scenario is None else 'all' }
- id: policy
  label: Policy
  dtype: ${ 'string' if scenario is None else 'string' }
  default: default
  hide: ${ ('none') if scenario is None else 'all' }
  options:
  - default
  - paper
  - exact
  - optimal
  - belief
  - lbt
  - half_duplex
  - adaptive
- id: shield
  label: Shield
  dtype: ${ 'bool' if scenario is None else 'string' }
  default: 'False'
  hide: ${ ('all') if scenario is None else 'all' }
- id: max_collision
  label: Collision Limit
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '0.1'
  hide: ${ ('none') if scenario is None else 'all' }
- id: snr_db
  label: PU SNR (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '-5.0'
  hide: ${ ('none') if scenario is None else 'all' }
- id: arrival
  label: PU Arrival
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '0.002'
  hide: ${ ('part') if scenario is None else 'all' }
- id: departure
  label: PU Departure
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '0.012'
  hide: ${ ('part') if scenario is None else 'all' }
- id: fading
  label: Fading
  dtype: ${ 'string' if scenario is None else 'string' }
  default: sample
  hide: ${ ('part') if scenario is None else 'all' }
  options:
  - sample
  - slot
  - burst
  - none
- id: max_vacate_slots
  label: Vacate Limit
  dtype: ${ 'raw' if scenario is None else 'string' }
  default: None
  hide: ${ ('part') if scenario is None else 'all' }
  category: More
- id: noise_db
  label: Noise (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '0.0'
  hide: ${ ('part') if scenario is None else 'all' }
  category: More
- id: noise_uncertainty_db
  label: Noise Margin (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '0.0'
  hide: ${ ('part') if scenario is None else 'all' }
  category: More
- id: min_snr_db
  label: Weakest PU (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '-10.0'
  hide: ${ ('part') if scenario is None else 'all' }
- id: hangover_slots
  label: Hangover (Slots)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '0.0'
  hide: ${ ('part') if scenario is None else 'all' }
  category: More
- id: min_pu_slots
  label: Shortest PU (Slots)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '0.0'
  hide: ${ ('part') if scenario is None else 'all' }
  category: More
- id: channels
  label: Channels
  dtype: ${ 'int' if scenario is None else 'string' }
  default: '1'
  hide: ${ ('part' if channels == 1 else 'none') if scenario is None else 'all' }
  category: Channels
- id: aclr_db
  label: ACLR (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '30.0'
  hide: ${ ('part') if scenario is None else 'all' }
  category: Channels
- id: min_dwell_slots
  label: Least Dwell (Slots)
  dtype: ${ 'int' if scenario is None else 'string' }
  default: '1'
  hide: ${ ('part') if scenario is None else 'all' }
  category: Channels
- id: avoid_channels
  label: Avoid Channels
  dtype: ${ 'raw' if scenario is None else 'string' }
  default: None
  hide: ${ ('part') if scenario is None else 'all' }
  category: Channels
- id: nodes
  label: Nodes
  dtype: ${ 'int' if scenario is None else 'string' }
  default: '1'
  hide: ${ ('part' if nodes == 1 else 'none') if scenario is None else 'all' }
  category: Nodes
- id: node_id
  label: Node ID
  dtype: int
  default: '0'
  hide: part
  category: Nodes
- id: max_turn_slots
  label: Longest Turn (Slots)
  dtype: ${ 'raw' if scenario is None else 'string' }
  default: None
  hide: ${ ('part') if scenario is None else 'all' }
  category: Nodes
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
  - link
- id: peer
  label: Peer
  dtype: raw
  default: None
  hide: part
  category: Nodes
- id: key
  label: Key File
  dtype: file_open
  default: ''
  hide: part
  category: Nodes
- id: no_encryption
  label: No Encryption
  dtype: bool
  default: 'False'
  hide: part
  options:
  - 'False'
  - 'True'
  category: Nodes
- id: no_shield
  label: No Shield
  dtype: bool
  default: 'False'
  hide: ${ 'none' if no_shield else 'part' }
  options:
  - 'False'
  - 'True'
- id: mute
  label: Mute
  dtype: bool
  default: 'False'
  hide: part
  options:
  - 'False'
  - 'True'
- id: tx_level_db
  label: TX Level (dBFS)
  dtype: raw
  default: None
  hide: part
- id: snr_margin_db
  label: SNR Margin (dB)
  dtype: raw
  default: None
  hide: part
  category: More
- id: track_db
  label: Track Floor (dB)
  dtype: real
  default: '3'
  hide: part
  category: More
- id: extra_lead_seconds
  label: Extra Lead (s)
  dtype: real
  default: '0.01'
  hide: part
  category: More
- id: profile
  label: Device Profile
  dtype: raw
  default: None
  hide: part
  category: More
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
- ${ scenario is None or isinstance(overrides, dict) and set(overrides) <= set(['policy', 'shield', 'max_collision', 'snr_db', 'arrival', 'departure', 'fading', 'max_vacate_slots', 'noise_db', 'noise_uncertainty_db',
  'min_snr_db', 'hangover_slots', 'min_pu_slots', 'aclr_db', 'min_dwell_slots', 'avoid_channels']) }
- ${ len(calibration) > 0 }
- ${ samp_rate >= 1e3 }
- ${ scenario is not None or (1 <= slot_samples <= 1000000) }
- ${ scenario is not None or (delay_slots is None or delay_slots >= 2) }
- ${ scenario is not None or (1e-06 <= max_collision <= 0.999) }
- ${ scenario is not None or (-60 <= snr_db <= 80) }
- ${ scenario is not None or (1e-09 <= arrival <= 0.9) }
- ${ scenario is not None or (1e-09 <= departure <= 0.9) }
- ${ scenario is not None or (-30 <= noise_db <= 30) }
- ${ scenario is not None or (0 <= noise_uncertainty_db <= 10) }
- ${ scenario is not None or (-40 <= min_snr_db <= 40) }
- ${ scenario is not None or (0 <= hangover_slots <= 1000000) }
- ${ scenario is not None or (0 <= min_pu_slots <= 64) }
- ${ scenario is not None or (1 <= channels <= 64) }
- ${ scenario is not None or (3 <= aclr_db <= 200) }
- ${ scenario is not None or (1 <= min_dwell_slots <= 1000000000) }
- ${ scenario is not None or (1 <= nodes <= 64) }
- ${ 0 <= node_id < 64 }
- ${ peer is None or 0 <= peer < 64 }
- ${ tx_level_db is None or tx_level_db <= 0 }
- ${ snr_margin_db is None or snr_margin_db >= 0 }
- ${ 0 <= track_db <= 20 }
- ${ 0 <= extra_lead_seconds <= 10 }
- ${ queue_packets >= 1 }
- ${ gap_samples >= 0 }
- ${ min_head_samples >= 0 }
- ${ min_tail_samples >= 0 }
flags:
- python
inputs:
- label: rx
  domain: stream
  dtype: complex
- label: data
  domain: stream
  dtype: complex
  hide: ${ mode in ('pdu', 'link') }
- id: async_msgs
  domain: message
  optional: true
- id: pdus
  domain: message
  optional: true
  hide: ${ mode not in ('pdu', 'link') }
- id: cmd
  domain: message
  optional: true
outputs:
- label: bursts
  domain: stream
  dtype: complex
- label: slots
  domain: stream
  dtype: float
  vlen: 16
  optional: true
- label: rx
  domain: stream
  dtype: complex
  optional: true
- label: tx
  domain: stream
  dtype: complex
  optional: true
- id: command
  domain: message
  optional: true
- id: refused
  domain: message
  optional: true
  hide: ${ mode not in ('pdu', 'link') }
- id: received
  domain: message
  optional: true
  hide: ${ mode != 'link' }
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.transceiver(
    % if scenario() is None:
        slot_samples=${slot_samples},
        delay_slots=${delay_slots},
        policy=${policy},
        shield=${shield},
        max_collision=${max_collision},
        snr_db=${snr_db},
        arrival=${arrival},
        departure=${departure},
        fading=${fading},
        max_vacate_slots=${max_vacate_slots},
        noise_db=${noise_db},
        noise_uncertainty_db=${noise_uncertainty_db},
        min_snr_db=${min_snr_db},
        hangover_slots=${hangover_slots},
        min_pu_slots=${min_pu_slots},
        channels=${channels},
        aclr_db=${aclr_db},
        min_dwell_slots=${min_dwell_slots},
        avoid_channels=(${avoid_channels}),
        nodes=${nodes},
        max_turn_slots=${max_turn_slots},
    % endif
    % if scenario() is not None:
        ${scenario},
        **${overrides},
    % endif
        calibration=${calibration},
        samp_rate=${samp_rate},
        transmit=${transmit},
        node_id=${node_id},
        mode='${mode}',
        peer=${peer},
        key=${key},
        no_encryption=${no_encryption},
        no_shield=${no_shield},
        mute=${mute},
        tx_level_db=${tx_level_db},
        snr_margin_db=${snr_margin_db},
        track_db=${track_db},
        extra_lead_seconds=${extra_lead_seconds},
        profile=${profile},
        packets=lat.Packets(length_tag=${length_tag}, queue_packets=${queue_packets}, gap_samples=${gap_samples}, min_head_samples=${min_head_samples}, min_tail_samples=${min_tail_samples}),
    )
  callbacks:
  - |
    % if scenario() is None:
    request(**{'policy': ${policy}})
    % endif
  - |
    % if scenario() is None:
    request(**{'shield': ${shield}})
    % endif
  - |
    % if scenario() is None:
    request(**{'max_collision': ${max_collision}})
    % endif
  - |
    % if scenario() is None:
    request(**{'snr_db': ${snr_db}})
    % endif
  - |
    % if scenario() is None:
    request(**{'arrival': ${arrival}})
    % endif
  - |
    % if scenario() is None:
    request(**{'departure': ${departure}})
    % endif
  - |
    % if scenario() is None:
    request(**{'fading': ${fading}})
    % endif
  - |
    % if scenario() is None:
    request(**{'max_vacate_slots': ${max_vacate_slots}})
    % endif
  - |
    % if scenario() is None:
    request(**{'noise_db': ${noise_db}})
    % endif
  - |
    % if scenario() is None:
    request(**{'noise_uncertainty_db': ${noise_uncertainty_db}})
    % endif
  - |
    % if scenario() is None:
    request(**{'min_snr_db': ${min_snr_db}})
    % endif
  - |
    % if scenario() is None:
    request(**{'hangover_slots': ${hangover_slots}})
    % endif
  - |
    % if scenario() is None:
    request(**{'min_pu_slots': ${min_pu_slots}})
    % endif
  - |
    % if scenario() is None:
    request(**{'aclr_db': ${aclr_db}})
    % endif
  - |
    % if scenario() is None:
    request(**{'min_dwell_slots': ${min_dwell_slots}})
    % endif
  - |
    % if scenario() is None:
    request(**{'avoid_channels': (${avoid_channels})})
    % endif
  - 'request(**{''mute'': ${mute}})'
  - 'request(**{''tx_level_db'': ${tx_level_db}})'
  - 'request(**{''snr_margin_db'': ${snr_margin_db}})'
  - 'request(**{''track_db'': ${track_db}})'
  - |
    % if scenario() is not None:
    request(${scenario}, **${overrides})
    % endif
documentation: |-
  The node between an SDR source and sink: canceller, detector, policy and gate.

  Inputs: the SDR source, with rx_time tags; and the data, at power 1, as for the MAC Controller.
  Outputs: timed bursts for the SDR sink, one for each run of granted slots; and, optionally, slot
  records, the received samples and the sent samples.
  Messages: connect command to a USRP source, and the sink's async_msgs to the port of that name.

  In the mode link the node has a modem of its own, and no data input. PDUs of bytes on the port
  pdus come out of the peer's port received, in order and once. link_status() tells how it does.

  The default policy is adaptive. Any other runs behind the shield: adaptive vetoes it from when
  it breaks the limit.

  Nothing is sent unless transmit is set. Without delay_slots, the loop delay is what calibrate
  measured plus extra_lead_seconds, as far as the collision limit affords it. After lost samples,
  a stall or a device error, the node is silent until it has heard a whole slot in time again.
  counters() tells how often. Without real_time, as on a file, no burst is late.

  If its own echo moves, the node warns and finds the delay again. While the echo is missing, it
  sends only short probes.

  Scenario (scenario): the ID of a Scenario block, which then gives the values marked +
  Overrides (overrides): what differs from the Scenario on purpose, as {'policy': ...}; any marked *+
  Calibration (calibration): a file from gr-lat calibrate
  Sample Rate (samp_rate): samples per second
  Transmit (transmit): radiate
  Slot Samples (slot_samples)+: samples in a slot, Ns
  Delay (Slots) (delay_slots)+: None for what the calibration recommends
  Policy (policy)*+: paper, exact, optimal, belief, lbt, half_duplex, adaptive, or your own FILE.py:Class; the default is adaptive on real samples, and else exact
  Shield (shield)*+: on a radio it is on, unless No Shield is set
  Collision Limit (max_collision)*+: limit on the share of the PU's airtime that is collided with
  PU SNR (dB) (snr_db)*+: the PU's mean SNR at the antenna, dB
  PU Arrival (arrival)*+: chance per slot that an idle PU starts
  PU Departure (departure)*+: chance per slot that a busy PU stops
  Fading (fading)*+: the PU's Rayleigh gain is drawn each sample, slot or burst; or none
  Vacate Limit (max_vacate_slots)*+: limit on the mean time to vacate, in slots
  Noise (dB) (noise_db)*+: the noise power, over its nominal value, dB
  Noise Margin (dB) (noise_uncertainty_db)*+: hold the limit for noise this many dB off, either way
  Weakest PU (dB) (min_snr_db)*+: the weakest PU that adaptive must protect, dB; if not set, at most snr_db - 3
  Hangover (Slots) (hangover_slots)*+: slots that adaptive waits after the PU, in case it only paused
  Shortest PU (Slots) (min_pu_slots)*+: adaptive takes a burst of fewer slots for impulsive noise, and does not protect it
  Channels (channels)+: adjacent channels in the stream, K, each with its own PU; slot_samples counts one's
  ACLR (dB) (aclr_db)*+: how far under its own channel the node's residual is in each other one, dB
  Least Dwell (Slots) (min_dwell_slots)*+: the fewest slots between two changes of channel
  Avoid Channels (avoid_channels)*+: channels never to send on, counted from 0, such as 0,3
  Nodes (nodes)+: secondary nodes that share the band and the limit, N
  Node ID (node_id): which of the nodes this is, from 0
  Longest Turn (Slots) (max_turn_slots)+: the longest that a node keeps a channel; by default 100 loop delays, and none if alone
  Mode (mode): how data is taken
  Peer (peer): the node at the other end of the link; None for the other of two
  Key File (key): the link's secret; empty for the user's own
  No Encryption (no_encryption): for bands that forbid it; frames are still authenticated
  No Shield (no_shield): on a radio, let no adaptive veto another policy
  Mute (mute)*: keep silent for now
  TX Level (dBFS) (tx_level_db)*: None for the calibrated one
  SNR Margin (dB) (snr_margin_db)*: None for up to 3
  Track Floor (dB) (track_db)*: how far a fixed policy follows a rise of the noise
  Extra Lead (s) (extra_lead_seconds): on top of the calibrated lead, for the rest of the flowgraph
  Device Profile (profile): None to detect it; or 'b2xx', 'n2xx', 'lime', 'bladerf', 'air' or 'unknown'
  Length Tag (length_tag): marks each packet
  Queue (Packets) (queue_packets): that may wait
  Gap (gap_samples): of silence after a packet
  Whole Head (min_head_samples): never cut within so many
  Whole Tail (min_tail_samples): never cut off fewer
  * can change while running, from the next slot boundary on.
file_format: 1
