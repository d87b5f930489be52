# Written by tools/make_grc.py.
id: lat_scenario
label: LAT Scenario
category: '[LAT]/Node'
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
- id: policy
  label: Policy
  dtype: string
  default: default
  hide: none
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
  dtype: bool
  default: 'False'
  hide: ${ 'none' if ':' in policy else 'part' }
  options:
  - 'False'
  - 'True'
- id: max_collision
  label: Collision Limit
  dtype: real
  default: '0.1'
  hide: none
- id: snr_db
  label: PU SNR (dB)
  dtype: real
  default: '-5.0'
  hide: none
- id: arrival
  label: PU Arrival
  dtype: real
  default: '0.002'
  hide: part
- id: departure
  label: PU Departure
  dtype: real
  default: '0.012'
  hide: part
- id: fading
  label: Fading
  dtype: string
  default: sample
  hide: part
  options:
  - sample
  - slot
  - burst
  - none
- id: max_vacate_slots
  label: Vacate Limit
  dtype: raw
  default: None
  hide: part
  category: More
- id: noise_db
  label: Noise (dB)
  dtype: real
  default: '0.0'
  hide: part
  category: More
- id: noise_uncertainty_db
  label: Noise Margin (dB)
  dtype: real
  default: '0.0'
  hide: part
  category: More
- id: min_snr_db
  label: Weakest PU (dB)
  dtype: real
  default: '-10.0'
  hide: part
- id: hangover_slots
  label: Hangover (Slots)
  dtype: real
  default: '0.0'
  hide: part
  category: More
- id: min_pu_slots
  label: Shortest PU (Slots)
  dtype: real
  default: '0.0'
  hide: part
  category: More
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: ${ 'part' if channels == 1 else 'none' }
  category: Channels
- id: aclr_db
  label: ACLR (dB)
  dtype: real
  default: '30.0'
  hide: part
  category: Channels
- id: min_dwell_slots
  label: Least Dwell (Slots)
  dtype: int
  default: '1'
  hide: part
  category: Channels
- id: avoid_channels
  label: Avoid Channels
  dtype: raw
  default: None
  hide: part
  category: Channels
- id: tx_power_db
  label: TX Power (dB)
  dtype: real
  default: '10.0'
  hide: none
- id: rsi_db
  label: RSI (dB)
  dtype: real
  default: '-10.0'
  hide: none
- id: tx_kurtosis
  label: TX Kurtosis
  dtype: real
  default: '1.0'
  hide: part
  category: More
- id: statistic
  label: Statistic
  dtype: string
  default: energy
  hide: part
  options:
  - energy
  category: More
- id: nodes
  label: Nodes
  dtype: int
  default: '1'
  hide: ${ 'part' if nodes == 1 else 'none' }
  category: Nodes
- id: peer_snr_db
  label: Peer SNR (dB)
  dtype: real
  default: '20.0'
  hide: part
  category: Nodes
- id: max_turn_slots
  label: Longest Turn (Slots)
  dtype: raw
  default: None
  hide: part
  category: Nodes
- id: contention
  label: Contention
  dtype: string
  default: lat
  hide: part
  options:
  - lat
  - dcf
  category: Nodes
- id: dcf_window
  label: DCF Window
  dtype: int
  default: '32'
  hide: part
  category: Nodes
- id: peer_multipath
  label: Peer Multipath
  dtype: real
  default: '1.0'
  hide: part
  category: Nodes
- id: peer_doppler_hz
  label: Peer Doppler (Hz)
  dtype: real
  default: '0.0'
  hide: part
  category: Nodes
- id: link_gain_db
  label: Link Gain (dB)
  dtype: real
  default: '10.0'
  hide: part
- id: traffic
  label: PU Traffic
  dtype: string
  default: exponential
  hide: part
  options:
  - exponential
  - lognormal
  - periodic
  category: PU
- id: snr_spread_db
  label: SNR Spread (dB)
  dtype: real
  default: '0.0'
  hide: part
  category: PU
- id: pu_trace
  label: Traffic Log
  dtype: file_open
  default: ''
  hide: part
  category: PU
- id: pu_channel
  label: Log Channel
  dtype: string
  default: ''
  hide: part
  category: PU
- id: samp_rate
  label: Sample Rate
  dtype: raw
  default: None
  hide: part
  category: PU
asserts:
- ${ 1 <= slot_samples <= 1000000 }
- ${ 1 <= delay_slots <= 4096 }
- ${ policy in ('default', 'paper', 'exact', 'optimal', 'belief', 'lbt', 'half_duplex', 'adaptive') or ':' in policy }
- ${ 1e-06 <= max_collision <= 0.999 }
- ${ -60 <= snr_db <= 80 }
- ${ 1e-09 <= arrival <= 0.9 }
- ${ 1e-09 <= departure <= 0.9 }
- ${ fading in ('sample', 'slot', 'burst', 'none') }
- ${ -30 <= noise_db <= 30 }
- ${ 0 <= noise_uncertainty_db <= 10 }
- ${ -40 <= min_snr_db <= 40 }
- ${ 0 <= hangover_slots <= 1000000 }
- ${ 0 <= min_pu_slots <= 64 }
- ${ 1 <= channels <= 64 }
- ${ 3 <= aclr_db <= 200 }
- ${ 1 <= min_dwell_slots <= 1000000000 }
- ${ -60 <= tx_power_db <= 120 }
- ${ rsi_db <= 30 }
- ${ 1 <= tx_kurtosis <= 100 }
- ${ statistic in ('energy',) }
- ${ 1 <= nodes <= 64 }
- ${ peer_snr_db <= 120 }
- ${ contention in ('lat', 'dcf') }
- ${ 1 <= dcf_window <= 1000000 }
- ${ 0 <= peer_multipath <= 16 }
- ${ 0 <= peer_doppler_hz <= 10000 }
- ${ -150 <= link_gain_db <= 100 }
- ${ traffic in ('exponential', 'lognormal', 'periodic') }
- ${ 0 <= snr_spread_db <= 20 }
flags:
- python
- show_id
- not_dsp
- disable_bypass
value: '${ type(''Scenario'', (), {''slot_samples'': slot_samples, ''delay_slots'': delay_slots, ''policy'': policy, ''shield'': shield, ''max_collision'': max_collision, ''snr_db'': snr_db, ''arrival'':
  arrival, ''departure'': departure, ''fading'': fading, ''max_vacate_slots'': max_vacate_slots, ''noise_db'': noise_db, ''noise_uncertainty_db'': noise_uncertainty_db, ''min_snr_db'': min_snr_db, ''hangover_slots'':
  hangover_slots, ''min_pu_slots'': min_pu_slots, ''channels'': channels, ''aclr_db'': aclr_db, ''min_dwell_slots'': min_dwell_slots, ''avoid_channels'': avoid_channels, ''tx_power_db'': tx_power_db, ''rsi_db'':
  rsi_db, ''tx_kurtosis'': tx_kurtosis, ''statistic'': statistic, ''nodes'': nodes, ''peer_snr_db'': peer_snr_db, ''max_turn_slots'': max_turn_slots, ''contention'': contention, ''dcf_window'': dcf_window,
  ''peer_multipath'': peer_multipath, ''peer_doppler_hz'': peer_doppler_hz, ''link_gain_db'': link_gain_db, ''traffic'': traffic, ''snr_spread_db'': snr_spread_db, ''pu_trace'': pu_trace, ''pu_channel'':
  pu_channel, ''samp_rate'': samp_rate, ''__str__'': lambda _, name=id: name})() }'
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
    from gnuradio.lat import grc_variable
  var_make: |-
    self.${id} = ${id} = lat.Scenario(**{
        'slot_samples': ${slot_samples},
        'delay_slots': ${delay_slots},
        'policy': ${policy},
        'shield': ${shield},
        'max_collision': ${max_collision},
        'snr_db': ${snr_db},
        'arrival': ${arrival},
        'departure': ${departure},
        'fading': ${fading},
        'max_vacate_slots': ${max_vacate_slots},
        'noise_db': ${noise_db},
        'noise_uncertainty_db': ${noise_uncertainty_db},
        'min_snr_db': ${min_snr_db},
        'hangover_slots': ${hangover_slots},
        'min_pu_slots': ${min_pu_slots},
        'channels': ${channels},
        'aclr_db': ${aclr_db},
        'min_dwell_slots': ${min_dwell_slots},
        'avoid_channels': (${avoid_channels}),
        'tx_power_db': ${tx_power_db},
        'rsi_db': ${rsi_db},
        'tx_kurtosis': ${tx_kurtosis},
        'statistic': ${statistic},
        'nodes': ${nodes},
        'peer_snr_db': ${peer_snr_db},
        'max_turn_slots': ${max_turn_slots},
        'contention': ${contention},
        'dcf_window': ${dcf_window},
        'peer_multipath': ${peer_multipath},
        'peer_doppler_hz': ${peer_doppler_hz},
        'link_gain_db': ${link_gain_db},
        'traffic': ${traffic},
        'snr_spread_db': ${snr_spread_db},
        'pu_trace': ${pu_trace},
        'pu_channel': ${pu_channel},
        'samp_rate': ${samp_rate},
    })
  callbacks:
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''slot_samples'', lambda: ${slot_samples}, live=False))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''delay_slots'', lambda: ${delay_slots}, live=False))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''policy'', lambda: ${policy}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''shield'', lambda: ${shield}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''max_collision'', lambda: ${max_collision}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''snr_db'', lambda: ${snr_db}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''arrival'', lambda: ${arrival}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''departure'', lambda: ${departure}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''fading'', lambda: ${fading}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''max_vacate_slots'', lambda: ${max_vacate_slots}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''noise_db'', lambda: ${noise_db}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''noise_uncertainty_db'', lambda: ${noise_uncertainty_db}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''min_snr_db'', lambda: ${min_snr_db}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''hangover_slots'', lambda: ${hangover_slots}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''min_pu_slots'', lambda: ${min_pu_slots}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''channels'', lambda: ${channels}, live=False))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''aclr_db'', lambda: ${aclr_db}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''min_dwell_slots'', lambda: ${min_dwell_slots}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''avoid_channels'', lambda: (${avoid_channels}), live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''tx_power_db'', lambda: ${tx_power_db}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''rsi_db'', lambda: ${rsi_db}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''tx_kurtosis'', lambda: ${tx_kurtosis}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''statistic'', lambda: ${statistic}, live=False))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''nodes'', lambda: ${nodes}, live=False))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''peer_snr_db'', lambda: ${peer_snr_db}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''max_turn_slots'', lambda: ${max_turn_slots}, live=False))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''contention'', lambda: ${contention}, live=False))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''dcf_window'', lambda: ${dcf_window}, live=False))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''peer_multipath'', lambda: ${peer_multipath}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''peer_doppler_hz'', lambda: ${peer_doppler_hz}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''link_gain_db'', lambda: ${link_gain_db}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''traffic'', lambda: ${traffic}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''snr_spread_db'', lambda: ${snr_spread_db}, live=True))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''pu_trace'', lambda: ${pu_trace}, live=False))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''pu_channel'', lambda: ${pu_channel}, live=False))'
  - 'self.set_${id}(grc_variable.revised(self.get_${id}(), ''samp_rate'', lambda: ${samp_rate}, live=False))'
documentation: |-
  The values that several blocks must agree on, in one place.

  Enter this block's ID as the Scenario of the other LAT blocks. Each then takes the values that it
  uses from here, except those in its Overrides.

  A slider in a field reaches every running block that names this one. A value that is not allowed
  gives a warning, and the old one stays.

  Slot Samples (slot_samples): samples in a slot, Ns
  Delay (Slots) (delay_slots): loop delay d: the decision on slot k governs slot k+d
  Policy (policy)*: paper, exact, optimal, belief, lbt, half_duplex, adaptive, or your own FILE.py:Class; the default is adaptive on real samples, and else exact
  Shield (shield)*: the policy only proposes, and adaptive vetoes it once it breaks the limit
  Collision Limit (max_collision)*: limit on the share of the PU's airtime that is collided with
  PU SNR (dB) (snr_db)*: the PU's mean SNR at the antenna, dB
  PU Arrival (arrival)*: chance per slot that an idle PU starts
  PU Departure (departure)*: chance per slot that a busy PU stops
  Fading (fading)*: the PU's Rayleigh gain is drawn each sample, slot or burst; or none
  Vacate Limit (max_vacate_slots)*: limit on the mean time to vacate, in slots
  Noise (dB) (noise_db)*: the noise power, over its nominal value, dB
  Noise Margin (dB) (noise_uncertainty_db)*: hold the limit for noise this many dB off, either way
  Weakest PU (dB) (min_snr_db)*: the weakest PU that adaptive must protect, dB; if not set, at most snr_db - 3
  Hangover (Slots) (hangover_slots)*: slots that adaptive waits after the PU, in case it only paused
  Shortest PU (Slots) (min_pu_slots)*: adaptive takes a burst of fewer slots for impulsive noise, and does not protect it
  Channels (channels): adjacent channels in the stream, K, each with its own PU; slot_samples counts one's
  ACLR (dB) (aclr_db)*: how far under its own channel the node's residual is in each other one, dB
  Least Dwell (Slots) (min_dwell_slots)*: the fewest slots between two changes of channel
  Avoid Channels (avoid_channels)*: channels never to send on, counted from 0, such as 0,3
  TX Power (dB) (tx_power_db)*: transmit power over the noise, dB
  RSI (dB) (rsi_db)*: residual self-interference over the transmit power, dB; -inf is none
  TX Kurtosis (tx_kurtosis)*: the secondary waveform's E|x|^4 at unit power: 1 for PSK, 2 for OFDM
  Statistic (statistic): what is measured in each slot: energy
  Nodes (nodes): secondary nodes that share the band and the limit, N
  Peer SNR (dB) (peer_snr_db)*: how strongly simulated nodes hear one another, dB; -inf hides them
  Longest Turn (Slots) (max_turn_slots): the longest that a node keeps a channel; by default 100 loop delays, and none if alone
  Contention (contention): lat stops at a collision with a peer; dcf is the half-duplex baseline
  DCF Window (dcf_window): the first contention window of dcf, in loop delays
  Peer Multipath (peer_multipath)*: samples in which the power of the echoes between two nodes falls by e; 0 is a flat path
  Peer Doppler (Hz) (peer_doppler_hz)*: how fast those echoes change, Hz
  Link Gain (dB) (link_gain_db)*: gain of the link from SU1 to SU2, dB
  PU Traffic (traffic)*: the simulated PU's on and off times: exponential, lognormal, periodic
  SNR Spread (dB) (snr_spread_db)*: standard deviation of the simulated PU's SNR between bursts, dB
  Traffic Log (pu_trace): a traffic log (CSV) to replay as the PU; needs samp_rate
  Log Channel (pu_channel): which channel of that log, by its label
  Sample Rate (samp_rate): samples per second, for a traffic log
  * can change while running, from the next slot boundary on.
file_format: 1
