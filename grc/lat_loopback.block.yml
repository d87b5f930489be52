# Written by tools/make_grc.py.
id: lat_loopback
label: LAT Loopback
category: '[LAT]/Simulation'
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
- id: delay_slots
  label: Delay (Slots)
  dtype: ${ 'int' if scenario is None else 'string' }
  default: '1'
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
  hide: ${ ('none' if ':' in policy else 'part') if scenario is None else 'all' }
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
- id: tx_power_db
  label: TX Power (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '10.0'
  hide: ${ ('none') if scenario is None else 'all' }
- id: rsi_db
  label: RSI (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '-10.0'
  hide: ${ ('none') if scenario is None else 'all' }
- id: tx_kurtosis
  label: TX Kurtosis
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '1.0'
  hide: ${ ('part') if scenario is None else 'all' }
  category: More
- id: statistic
  label: Statistic
  dtype: ${ 'string' if scenario is None else 'string' }
  default: energy
  hide: ${ ('part') if scenario is None else 'all' }
  options:
  - energy
  category: More
- id: nodes
  label: Nodes
  dtype: ${ 'int' if scenario is None else 'string' }
  default: '1'
  hide: ${ ('part' if nodes == 1 else 'none') if scenario is None else 'all' }
  category: Nodes
- id: peer_snr_db
  label: Peer SNR (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '20.0'
  hide: ${ ('part') if scenario is None else 'all' }
  category: Nodes
- id: max_turn_slots
  label: Longest Turn (Slots)
  dtype: ${ 'raw' if scenario is None else 'string' }
  default: None
  hide: ${ ('part') if scenario is None else 'all' }
  category: Nodes
- id: contention
  label: Contention
  dtype: ${ 'string' if scenario is None else 'string' }
  default: lat
  hide: ${ ('part') if scenario is None else 'all' }
  options:
  - lat
  - dcf
  category: Nodes
- id: dcf_window
  label: DCF Window
  dtype: ${ 'int' if scenario is None else 'string' }
  default: '32'
  hide: ${ ('part') if scenario is None else 'all' }
  category: Nodes
- id: link_gain_db
  label: Link Gain (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '10.0'
  hide: ${ ('part') if scenario is None else 'all' }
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
- id: slots
  label: Slots
  dtype: int
  default: '0'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: pu_at_receiver_db
  label: PU at SU2 (dB)
  dtype: real
  default: -inf
  hide: part
  category: More
- id: pu_recording
  label: PU Recording
  dtype: file_open
  default: ''
  hide: part
  category: More
- id: calibration
  label: Calibration
  dtype: file_open
  default: ''
  hide: part
- id: actual
  label: Actual World
  dtype: raw
  default: '{}'
  hide: part
  category: More
- id: track_db
  label: Track Floor (dB)
  dtype: real
  default: '0'
  hide: part
  category: More
- id: audit
  label: Self-Audit
  dtype: bool
  default: 'True'
  hide: part
  options:
  - 'False'
  - 'True'
  category: More
- id: traffic
  label: PU Traffic
  dtype: ${ 'string' if scenario is None else 'string' }
  default: exponential
  hide: ${ ('part') if scenario is None else 'all' }
  options:
  - exponential
  - lognormal
  - periodic
  category: PU
- id: snr_spread_db
  label: SNR Spread (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '0.0'
  hide: ${ ('part') if scenario is None else 'all' }
  category: PU
- id: pu_trace
  label: Traffic Log
  dtype: ${ 'file_open' if scenario is None else 'string' }
  default: ''
  hide: ${ ('part') if scenario is None else 'all' }
  category: PU
- id: pu_channel
  label: Log Channel
  dtype: ${ 'string' if scenario is None else 'string' }
  default: ''
  hide: ${ ('part') if scenario is None else 'all' }
  category: PU
- id: samp_rate
  label: Sample Rate
  dtype: ${ 'raw' if scenario is None else 'string' }
  default: None
  hide: ${ ('part') if scenario is None else 'all' }
  category: PU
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
- id: physical
  label: Physical Leakage
  dtype: bool
  default: 'False'
  hide: part
  options:
  - 'False'
  - 'True'
  category: Leakage
- id: power_db
  label: Leakage (dB)
  dtype: real
  default: '45'
  hide: ${ 'part' if physical else 'all' }
  category: Leakage
- id: delay_samples
  label: Delay (Samples)
  dtype: int
  default: '20'
  hide: ${ 'part' if physical else 'all' }
  category: Leakage
- id: paths
  label: Paths
  dtype: int
  default: '4'
  hide: ${ 'part' if physical else 'all' }
  category: Leakage
- id: distortion_db
  label: Distortion (dB)
  dtype: real
  default: '-30'
  hide: ${ 'part' if physical else 'all' }
  category: Leakage
- id: image_db
  label: IQ Image (dB)
  dtype: real
  default: '-35'
  hide: ${ 'part' if physical else 'all' }
  category: Leakage
- id: drift
  label: Drift
  dtype: real
  default: '0.01'
  hide: ${ 'part' if physical else 'all' }
  category: Leakage
asserts:
- ${ scenario is None or isinstance(scenario, str) or hasattr(scenario, 'slot_samples') }
- ${ scenario is None or isinstance(overrides, dict) and set(overrides) <= set(['policy', 'shield', 'max_collision', 'snr_db', 'arrival', 'departure', 'fading', 'max_vacate_slots', 'noise_db', 'noise_uncertainty_db',
  'min_snr_db', 'hangover_slots', 'min_pu_slots', 'aclr_db', 'min_dwell_slots', 'avoid_channels', 'tx_power_db', 'rsi_db', 'tx_kurtosis', 'peer_snr_db', 'link_gain_db', 'traffic', 'snr_spread_db']) }
- ${ scenario is not None or (1 <= slot_samples <= 1000000) }
- ${ scenario is not None or (1 <= delay_slots <= 4096) }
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
- ${ scenario is not None or (-60 <= tx_power_db <= 120) }
- ${ scenario is not None or (rsi_db <= 30) }
- ${ scenario is not None or (1 <= tx_kurtosis <= 100) }
- ${ scenario is not None or (1 <= nodes <= 64) }
- ${ scenario is not None or (peer_snr_db <= 120) }
- ${ scenario is not None or (1 <= dcf_window <= 1000000) }
- ${ scenario is not None or (-150 <= link_gain_db <= 100) }
- ${ slots >= 0 }
- ${ seed >= 0 }
- ${ 0 <= track_db <= 20 }
- ${ scenario is not None or (0 <= snr_spread_db <= 20) }
- ${ queue_packets >= 1 }
- ${ gap_samples >= 0 }
- ${ min_head_samples >= 0 }
- ${ min_tail_samples >= 0 }
- ${ -30 <= power_db <= 90 }
- ${ 0 <= delay_samples <= 10000 }
- ${ 1 <= paths <= 32 }
- ${ distortion_db <= -10 }
- ${ image_db <= -10 }
- ${ 0 <= drift <= 100 }
flags:
- python
inputs:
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
- label: antenna
  domain: stream
  dtype: complex
  optional: true
- label: at SU2
  domain: stream
  dtype: complex
  optional: true
- label: records
  domain: stream
  dtype: float
  vlen: 16
  optional: true
- id: refused
  domain: message
  optional: true
  hide: ${ mode not in ('pdu', 'link') }
- id: events
  domain: message
  optional: true
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.loopback(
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
        tx_power_db=${tx_power_db},
        rsi_db=${rsi_db},
        tx_kurtosis=${tx_kurtosis},
        statistic=${statistic},
        nodes=${nodes},
        peer_snr_db=${peer_snr_db},
        max_turn_slots=${max_turn_slots},
        contention=${contention},
        dcf_window=${dcf_window},
        link_gain_db=${link_gain_db},
        traffic=${traffic},
        snr_spread_db=${snr_spread_db},
        pu_trace=${pu_trace},
        pu_channel=${pu_channel},
        samp_rate=${samp_rate},
    % endif
    % if scenario() is not None:
        ${scenario},
        **${overrides},
    % endif
        mode='${mode}',
        when_empty='${when_empty}',
        normalise=${normalise},
        slots=${slots},
        seed=${seed},
        pu_at_receiver_db=${pu_at_receiver_db},
        pu_recording=${pu_recording},
        calibration=${calibration},
        actual=${actual},
        track_db=${track_db},
        audit=${audit},
        packets=lat.Packets(length_tag=${length_tag}, queue_packets=${queue_packets}, gap_samples=${gap_samples}, min_head_samples=${min_head_samples}, min_tail_samples=${min_tail_samples}),
        leakage=lat.Leakage(power_db=${power_db}, delay_samples=${delay_samples}, paths=${paths}, distortion_db=${distortion_db}, image_db=${image_db}, drift=${drift}) if ${physical} else None,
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
  - |
    % if scenario() is None:
    request(**{'tx_power_db': ${tx_power_db}})
    % endif
  - |
    % if scenario() is None:
    request(**{'rsi_db': ${rsi_db}})
    % endif
  - |
    % if scenario() is None:
    request(**{'tx_kurtosis': ${tx_kurtosis}})
    % endif
  - |
    % if scenario() is None:
    request(**{'peer_snr_db': ${peer_snr_db}})
    % endif
  - |
    % if scenario() is None:
    request(**{'link_gain_db': ${link_gain_db}})
    % endif
  - 'request(**{''pu_at_receiver_db'': ${pu_at_receiver_db}})'
  - 'request(**{''actual'': ${actual}})'
  - 'request(**{''track_db'': ${track_db}})'
  - |
    % if scenario() is None:
    request(**{'traffic': ${traffic}})
    % endif
  - |
    % if scenario() is None:
    request(**{'snr_spread_db': ${snr_spread_db}})
    % endif
  - |
    % if scenario() is not None:
    request(${scenario}, **${overrides})
    % endif
documentation: |-
  The whole closed loop in one block: PU, medium, detector, MAC and meter.

  Input: the data, at power 1, as for the MAC Controller.
  Outputs: the sensing antenna; SU2's antenna; slot records. Any of them may stay unconnected.
  The data's tags reach both antennas, and the port events tells when the band turns busy or idle.
  With channels, both antennas are wide streams, and each slot has a record for each channel.
  With nodes, the input, the sensing antenna and the events are node 0's. The others always have
  data, and SU2 hears them too. Each slot has the records of one node after another.

  With one seed it decides as the separate blocks do, only much faster. With physical leakage it
  first calibrates itself, and the first output is what its canceller leaves. The node is designed
  for the scenario; actual holds what is different in the world that it then meets.
  It ends when its data does, or after slots slots, unless that is 0.
  measurement() gives the figures since the start, or since the last change of a setting, and
  estimate() what the node itself makes of them.

  Scenario (scenario): the ID of a Scenario block, which then gives the values marked +
  Overrides (overrides): what differs from the Scenario on purpose, as {'policy': ...}; any marked *+
  Slot Samples (slot_samples)+: samples in a slot, Ns
  Delay (Slots) (delay_slots)+: loop delay d: the decision on slot k governs slot k+d
  Policy (policy)*+: paper, exact, optimal, belief, lbt, half_duplex, adaptive, or your own FILE.py:Class; the default is adaptive on real samples, and else exact
  Shield (shield)*+: the policy only proposes, and adaptive vetoes it once it breaks the limit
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
  TX Power (dB) (tx_power_db)*+: transmit power over the noise, dB
  RSI (dB) (rsi_db)*+: residual self-interference over the transmit power, dB; -inf is none
  TX Kurtosis (tx_kurtosis)*+: the secondary waveform's E|x|^4 at unit power: 1 for PSK, 2 for OFDM
  Statistic (statistic)+: what is measured in each slot: energy
  Nodes (nodes)+: secondary nodes that share the band and the limit, N
  Peer SNR (dB) (peer_snr_db)*+: how strongly simulated nodes hear one another, dB; -inf hides them
  Longest Turn (Slots) (max_turn_slots)+: the longest that a node keeps a channel; by default 100 loop delays, and none if alone
  Contention (contention)+: lat stops at a collision with a peer; dcf is the half-duplex baseline
  DCF Window (dcf_window)+: the first contention window of dcf, in loop delays
  Link Gain (dB) (link_gain_db)*+: gain of the link from SU1 to SU2, dB
  Mode (mode): how data is taken
  When Empty (when_empty): with no data
  Normalise Data (normalise): scale the data to a power of 1
  Slots (slots): to run; 0 for no end
  Seed (seed): of the random processes
  PU at SU2 (dB) (pu_at_receiver_db)*: the PU's SNR at SU2
  PU Recording (pu_recording): an IQ file to be the PU
  Calibration (calibration): a file from gr-lat calibrate
  Actual World (actual)*: what differs, such as {'snr_db': -8}
  Track Floor (dB) (track_db)*: how far a fixed policy follows a rise of the noise
  Self-Audit (audit): estimate the collision ratio
  PU Traffic (traffic)*+: the simulated PU's on and off times: exponential, lognormal, periodic
  SNR Spread (dB) (snr_spread_db)*+: standard deviation of the simulated PU's SNR between bursts, dB
  Traffic Log (pu_trace)+: a traffic log (CSV) to replay as the PU; needs samp_rate
  Log Channel (pu_channel)+: which channel of that log, by its label
  Sample Rate (samp_rate)+: samples per second, for a traffic log
  Length Tag (length_tag): marks each packet
  Queue (Packets) (queue_packets): that may wait
  Gap (gap_samples): of silence after a packet
  Whole Head (min_head_samples): never cut within so many
  Whole Tail (min_tail_samples): never cut off fewer
  Physical Leakage (physical): add the path below
  Leakage (dB) (power_db): over the noise
  Delay (Samples) (delay_samples): of the first path
  Paths (paths): each 6 dB under the last
  Distortion (dB) (distortion_db): of the amplifier
  IQ Image (dB) (image_db): of the mixer
  Drift (drift): radians in a million samples
  * can change while running, from the next slot boundary on.
file_format: 1
