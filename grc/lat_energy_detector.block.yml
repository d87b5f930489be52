# Written by tools/make_grc.py.
id: lat_energy_detector
label: LAT Energy Detector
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
- id: max_turn_slots
  label: Longest Turn (Slots)
  dtype: ${ 'raw' if scenario is None else 'string' }
  default: None
  hide: ${ ('part') if scenario is None else 'all' }
  category: Nodes
- id: noise_dbfs
  label: Noise Floor (dBFS)
  dtype: raw
  default: None
  hide: ${ 'part' if noise_dbfs is None else 'none' }
  options:
  - None
  - '''auto'''
- id: check_floor
  label: Check Floor
  dtype: bool
  default: 'True'
  hide: part
  options:
  - 'False'
  - 'True'
  category: More
- id: eps0
  label: Threshold, Silent
  dtype: raw
  default: None
  hide: part
- id: eps1
  label: Threshold, Talking
  dtype: raw
  default: None
  hide: part
- id: calibration
  label: Calibration
  dtype: file_open
  default: ''
  hide: part
- id: no_shield
  label: No Shield
  dtype: bool
  default: 'False'
  hide: ${ 'none' if no_shield else 'part' }
  options:
  - 'False'
  - 'True'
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
asserts:
- ${ scenario is None or isinstance(scenario, str) or hasattr(scenario, 'slot_samples') }
- ${ scenario is None or isinstance(overrides, dict) and set(overrides) <= set(['policy', 'shield', 'max_collision', 'snr_db', 'arrival', 'departure', 'fading', 'max_vacate_slots', 'noise_db', 'noise_uncertainty_db',
  'min_snr_db', 'hangover_slots', 'min_pu_slots', 'aclr_db', 'min_dwell_slots', 'avoid_channels', 'tx_power_db', 'rsi_db', 'tx_kurtosis']) }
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
- ${ noise_dbfs in (None, 'auto') or -inf < noise_dbfs < inf }
- ${ eps0 is None or eps0 >= 0 }
- ${ eps1 is None or eps1 >= 0 }
- ${ 0 <= track_db <= 20 }
flags:
- python
inputs:
- label: antenna
  domain: stream
  dtype: complex
- label: own tx
  domain: stream
  dtype: complex
  optional: true
- id: cmd
  domain: message
  optional: true
outputs:
- label: grants
  domain: stream
  dtype: float
- label: records
  domain: stream
  dtype: float
  vlen: 16
  optional: true
- id: events
  domain: message
  optional: true
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.energy_detector(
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
        max_turn_slots=${max_turn_slots},
    % endif
    % if scenario() is not None:
        ${scenario},
        **${overrides},
    % endif
        noise_dbfs=${noise_dbfs},
        check_floor=${check_floor},
        eps0=${eps0},
        eps1=${eps1},
        calibration=${calibration},
        no_shield=${no_shield},
        track_db=${track_db},
        audit=${audit},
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
  - 'request(**{''noise_dbfs'': ${noise_dbfs}})'
  - 'request(**{''eps0'': ${eps0}})'
  - 'request(**{''eps1'': ${eps1}})'
  - 'request(**{''track_db'': ${track_db}})'
  - |
    % if scenario() is not None:
    request(${scenario}, **${overrides})
    % endif
documentation: |-
  Mean power per slot, decided on by the policy with the node's own state in that slot.

  Inputs: the sensing antenna; and, optionally, what the node sent while that was received.
  Without the second, the node counts as silent.
  Outputs: one grant for each slot, 1 to talk and 0 to be silent; and, optionally, slot records.
  The tags of the first input go to the slot that heard them. The port events gives a dictionary
  of busy, slot and sample each time that the band turns busy or idle.

  With channels, the input is the wide stream. The grant c + 1 names channel c, each slot has a
  record for each channel, and events name their channel. The noise has power 1 in each channel;
  noise_dbfs is that of the whole input, and "auto" finds each channel's own.

  The noise is assumed to have power 1. For a file or an SDR, give a calibration, its floor as
  noise_dbfs, or "auto" to find that; the default policy is then adaptive. A built-in policy
  follows a floor that falls. A level over the floor is a PU for as long as it stays. With any
  policy or thresholds, a dead input means silence: one that is 5 dB under a stated floor, or, if
  eps0 is too, 30 dB under eps0.

  The thresholds are designed from the scenario, unless eps0 and eps1 give them directly as
  mean powers. A slot with NaN in it is busy. The sensing windows follow the echo's delay, which
  the calibration or the Self-Interference Canceller tells. If the loop delay is too short to
  hear a slot's echo before the slot that it governs, the detector lengthens it.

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
  Longest Turn (Slots) (max_turn_slots)+: the longest that a node keeps a channel; by default 100 loop delays, and none if alone
  Noise Floor (dBFS) (noise_dbfs)*: of the input: a number, 'auto' to find it, or None for the scenario's
  Check Floor (check_floor): follow a noise floor that falls, and be silent under one far too low
  Threshold, Silent (eps0)*: None to design it
  Threshold, Talking (eps1)*: None to design it
  Calibration (calibration): a file from gr-lat calibrate
  No Shield (no_shield): on a radio, let no adaptive veto another policy
  Track Floor (dB) (track_db)*: how far a fixed policy follows a rise of the noise
  Self-Audit (audit): estimate the collision ratio
  * can change while running, from the next slot boundary on.
file_format: 1
