# Written by tools/make_grc.py.
id: lat_transceiver
label: LAT Transceiver
category: '[LAT]'
flags:
- python
parameters:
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
  dtype: int
  default: '1000'
  hide: none
- id: delay_slots
  label: Delay (Slots)
  dtype: raw
  default: None
  hide: none
- id: policy
  label: Policy
  dtype: string
  default: exact
  hide: none
  options:
  - paper
  - exact
  - optimal
  - belief
  - lbt
  - half_duplex
  - adaptive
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
inputs:
- label: rx
  domain: stream
  dtype: complex
- label: data
  domain: stream
  dtype: complex
  hide: ${ mode == 'pdu' }
- id: async_msgs
  domain: message
  optional: true
- id: pdus
  domain: message
  optional: true
  hide: ${ mode != 'pdu' }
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
  hide: ${ mode != 'pdu' }
asserts:
- ${ len(calibration) > 0 }
- ${ samp_rate >= 1e3 }
- ${ 1 <= slot_samples <= 1000000 }
- ${ delay_slots is None or delay_slots >= 2 }
- ${ 1e-06 <= max_collision <= 0.999 }
- ${ -60 <= snr_db <= 80 }
- ${ 1e-09 <= arrival <= 0.9 }
- ${ 1e-09 <= departure <= 0.9 }
- ${ -30 <= noise_db <= 30 }
- ${ 0 <= noise_uncertainty_db <= 10 }
- ${ -40 <= min_snr_db <= 40 }
- ${ 0 <= hangover_slots <= 1000000 }
- ${ tx_level_db is None or tx_level_db <= 0 }
- ${ snr_margin_db is None or snr_margin_db >= 0 }
- ${ 0 <= track_db <= 20 }
- ${ queue_packets >= 1 }
- ${ gap_samples >= 0 }
- ${ min_head_samples >= 0 }
- ${ min_tail_samples >= 0 }
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.transceiver(
        calibration=${calibration},
        samp_rate=${samp_rate},
        transmit=${transmit},
        slot_samples=${slot_samples},
        delay_slots=${delay_slots},
        policy=${policy},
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
        mode='${mode}',
        mute=${mute},
        tx_level_db=${tx_level_db},
        snr_margin_db=${snr_margin_db},
        track_db=${track_db},
        packets=lat.Packets(length_tag=${length_tag}, queue_packets=${queue_packets}, gap_samples=${gap_samples}, min_head_samples=${min_head_samples}, min_tail_samples=${min_tail_samples}),
    )
  callbacks:
  - set_policy(${policy})
  - set_max_collision(${max_collision})
  - set_snr_db(${snr_db})
  - set_arrival(${arrival})
  - set_departure(${departure})
  - set_fading(${fading})
  - set_max_vacate_slots(${max_vacate_slots})
  - set_noise_db(${noise_db})
  - set_noise_uncertainty_db(${noise_uncertainty_db})
  - set_min_snr_db(${min_snr_db})
  - set_hangover_slots(${hangover_slots})
  - set_mute(${mute})
  - set_tx_level_db(${tx_level_db})
  - set_snr_margin_db(${snr_margin_db})
  - set_track_db(${track_db})
documentation: |-
  The node between an SDR source and sink: canceller, detector, policy and gate.

  Inputs: the SDR source, with rx_time tags; and the data, at power 1, as for the MAC Controller.
  Outputs: timed bursts for the SDR sink, whose length tag is burst_len; and, optionally, slot
  records, the received samples and the sent samples.
  Messages: connect command to a USRP source, and the sink's async_msgs to the port of that name.

  Nothing is sent unless transmit is set. Without delay_slots, the loop delay is what the
  calibration recommends, as far as the collision limit affords it, and at least 10 ms. After
  lost samples, a stall or a device error, the node is silent until it has heard a whole slot in
  time again. counters() tells how often. Without real_time, as on a file, no burst is late.

  Calibration (calibration): a file from gr-lat calibrate
  Sample Rate (samp_rate): samples per second
  Transmit (transmit): radiate
  Slot Samples (slot_samples): samples in a slot, Ns
  Delay (Slots) (delay_slots): None for what the calibration recommends
  Policy (policy)*: paper, exact, optimal, belief, lbt, half_duplex, adaptive, or your own FILE.py:Class
  Collision Limit (max_collision)*: limit on the share of the PU's airtime that is collided with
  PU SNR (dB) (snr_db)*: the PU's mean SNR at the antenna, dB
  PU Arrival (arrival)*: chance per slot that an idle PU starts
  PU Departure (departure)*: chance per slot that a busy PU stops
  Fading (fading)*: the PU's Rayleigh gain is drawn each sample, slot or burst; or none
  Vacate Limit (max_vacate_slots)*: limit on the mean time to vacate, in slots
  Noise (dB) (noise_db)*: the noise power, over its nominal value, dB
  Noise Margin (dB) (noise_uncertainty_db)*: hold the limit for noise this many dB off, either way
  Weakest PU (dB) (min_snr_db)*: the weakest PU that the policy adaptive must protect, dB
  Hangover (Slots) (hangover_slots)*: slots that adaptive waits after the PU, in case it only paused
  Mode (mode): how data is taken
  Mute (mute)*: keep silent for now
  TX Level (dBFS) (tx_level_db)*: None for the calibrated one
  SNR Margin (dB) (snr_margin_db)*: None for up to 3
  Track Floor (dB) (track_db)*: follow the noise this far
  Length Tag (length_tag): marks each packet
  Queue (Packets) (queue_packets): that may wait
  Gap (gap_samples): of silence after a packet
  Whole Head (min_head_samples): never cut within so many
  Whole Tail (min_tail_samples): never cut off fewer
  * can change while running, from the next slot boundary on.
file_format: 1
