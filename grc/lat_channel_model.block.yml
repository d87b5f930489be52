# Written by tools/make_grc.py.
id: lat_channel_model
label: LAT Channel Model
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
- id: snr_db
  label: PU SNR (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '-5.0'
  hide: ${ ('none') if scenario is None else 'all' }
- id: rsi_db
  label: RSI (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '-10.0'
  hide: ${ ('none') if scenario is None else 'all' }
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
- id: link_gain_db
  label: Link Gain (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '10.0'
  hide: ${ ('part') if scenario is None else 'all' }
- id: tx_power_db
  label: TX Power (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '10.0'
  hide: ${ ('part' if physical else 'all') if scenario is None else 'all' }
  category: Leakage
- id: noise_db
  label: Noise (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '0.0'
  hide: ${ ('part') if scenario is None else 'all' }
  category: More
- id: pu_at_receiver_db
  label: PU at SU2 (dB)
  dtype: real
  default: -inf
  hide: part
  category: More
- id: calibration
  label: Calibration
  dtype: file_open
  default: ''
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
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
- ${ scenario is None or isinstance(overrides, dict) and set(overrides) <= set(['aclr_db', 'snr_db', 'rsi_db', 'fading', 'link_gain_db', 'noise_db']) }
- ${ scenario is not None or (1 <= slot_samples <= 1000000) }
- ${ scenario is not None or (1 <= channels <= 64) }
- ${ scenario is not None or (3 <= aclr_db <= 200) }
- ${ scenario is not None or (-60 <= snr_db <= 80) }
- ${ scenario is not None or (rsi_db <= 30) }
- ${ scenario is not None or (-150 <= link_gain_db <= 100) }
- ${ scenario is not None or (-60 <= tx_power_db <= 120) }
- ${ scenario is not None or (-30 <= noise_db <= 30) }
- ${ seed >= 0 }
- ${ -30 <= power_db <= 90 }
- ${ 0 <= delay_samples <= 10000 }
- ${ 1 <= paths <= 32 }
- ${ distortion_db <= -10 }
- ${ image_db <= -10 }
- ${ 0 <= drift <= 100 }
flags:
- python
inputs:
- label: PU signal
  domain: stream
  dtype: complex
- label: on air
  domain: stream
  dtype: complex
- id: cmd
  domain: message
  optional: true
outputs:
- label: antenna
  domain: stream
  dtype: complex
- label: at SU2
  domain: stream
  dtype: complex
  optional: true
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.channel_model(
    % if scenario() is None:
        slot_samples=${slot_samples},
        channels=${channels},
        aclr_db=${aclr_db},
        snr_db=${snr_db},
        rsi_db=${rsi_db},
        fading=${fading},
        link_gain_db=${link_gain_db},
        tx_power_db=${tx_power_db},
        noise_db=${noise_db},
    % endif
    % if scenario() is not None:
        ${scenario},
        **${overrides},
    % endif
        pu_at_receiver_db=${pu_at_receiver_db},
        calibration=${calibration},
        seed=${seed},
        leakage=lat.Leakage(power_db=${power_db}, delay_samples=${delay_samples}, paths=${paths}, distortion_db=${distortion_db}, image_db=${image_db}, drift=${drift}) if ${physical} else None,
    )
  callbacks:
  - |
    % if scenario() is None:
    request(**{'aclr_db': ${aclr_db}})
    % endif
  - |
    % if scenario() is None:
    request(**{'snr_db': ${snr_db}})
    % endif
  - |
    % if scenario() is None:
    request(**{'rsi_db': ${rsi_db}})
    % endif
  - |
    % if scenario() is None:
    request(**{'fading': ${fading}})
    % endif
  - |
    % if scenario() is None:
    request(**{'link_gain_db': ${link_gain_db}})
    % endif
  - |
    % if scenario() is None:
    request(**{'noise_db': ${noise_db}})
    % endif
  - 'request(**{''pu_at_receiver_db'': ${pu_at_receiver_db}})'
  - |
    % if scenario() is not None:
    request(${scenario}, **${overrides})
    % endif
documentation: |-
  The medium: a PU through Rayleigh fading, the node's residual self-interference, and noise.

  Inputs: the PU, any waveform of power 1 while on; and the node's samples as they are sent.
  Outputs: the sensing antenna; and, optionally, SU2's antenna. The noise has power 1.
  The first has the tags of both inputs. SU2 gets the node's, but not a packet's length tag.

  The residual follows each sample sent. With physical leakage, the sensing antenna also hears
  the node through a delay, several paths and an amplifier, which a canceller must remove.

  With channels, the first input interleaves a PU for each, as the stock Interleave block does.
  The other ports are wide streams, with a noise of 1 in each channel.

  Scenario (scenario): the ID of a Scenario block, which then gives the values marked +
  Overrides (overrides): what differs from the Scenario on purpose, as {'aclr_db': ...}; any marked *+
  Slot Samples (slot_samples)+: samples in a slot, Ns
  Channels (channels)+: adjacent channels in the stream, K, each with its own PU; slot_samples counts one's
  ACLR (dB) (aclr_db)*+: how far under its own channel the node's residual is in each other one, dB
  PU SNR (dB) (snr_db)*+: the PU's mean SNR at the antenna, dB
  RSI (dB) (rsi_db)*+: residual self-interference over the transmit power, dB; -inf is none
  Fading (fading)*+: the PU's Rayleigh gain is drawn each sample, slot or burst; or none
  Link Gain (dB) (link_gain_db)*+: gain of the link from SU1 to SU2, dB
  TX Power (dB) (tx_power_db)+: at which the leakage has its power
  Noise (dB) (noise_db)*+: the noise power, over its nominal value, dB
  PU at SU2 (dB) (pu_at_receiver_db)*: the PU's SNR at SU2
  Calibration (calibration): a file from gr-lat calibrate
  Seed (seed): of the random processes
  Physical Leakage (physical): add the path below
  Leakage (dB) (power_db): over the noise
  Delay (Samples) (delay_samples): of the first path
  Paths (paths): each 6 dB under the last
  Distortion (dB) (distortion_db): of the amplifier
  IQ Image (dB) (image_db): of the mixer
  Drift (drift): radians in a million samples
  * can change while running, from the next slot boundary on.
file_format: 1
