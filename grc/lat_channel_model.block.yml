# Written by tools/make_grc.py.
id: lat_channel_model
label: LAT Channel Model
category: '[LAT]'
flags:
- python
parameters:
- id: slot_samples
  label: Slot Samples
  dtype: int
  default: '300'
  hide: none
- id: snr_db
  label: PU SNR (dB)
  dtype: real
  default: '-5.0'
  hide: none
- id: rsi_db
  label: RSI (dB)
  dtype: real
  default: '-10.0'
  hide: none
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
- id: link_gain_db
  label: Link Gain (dB)
  dtype: real
  default: '10.0'
  hide: part
- id: tx_power_db
  label: TX Power (dB)
  dtype: real
  default: '10.0'
  hide: ${ 'part' if physical else 'all' }
  category: Leakage
- id: noise_db
  label: Noise (dB)
  dtype: real
  default: '0.0'
  hide: part
  category: More
- id: pu_at_receiver_db
  label: PU at SU2 (dB)
  dtype: real
  default: -inf
  hide: part
  category: More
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
inputs:
- label: pu
  domain: stream
  dtype: complex
- label: tx
  domain: stream
  dtype: complex
outputs:
- label: rx
  domain: stream
  dtype: complex
- label: su2
  domain: stream
  dtype: complex
  optional: true
asserts:
- ${ 1 <= slot_samples <= 1000000 }
- ${ -60 <= snr_db <= 80 }
- ${ rsi_db <= 30 }
- ${ -150 <= link_gain_db <= 100 }
- ${ -60 <= tx_power_db <= 120 }
- ${ -30 <= noise_db <= 30 }
- ${ seed >= 0 }
- ${ -30 <= power_db <= 90 }
- ${ 0 <= delay_samples <= 10000 }
- ${ 1 <= paths <= 32 }
- ${ distortion_db <= -10 }
- ${ image_db <= -10 }
- ${ 0 <= drift <= 100 }
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.channel_model(
        slot_samples=${slot_samples},
        snr_db=${snr_db},
        rsi_db=${rsi_db},
        fading=${fading},
        link_gain_db=${link_gain_db},
        tx_power_db=${tx_power_db},
        noise_db=${noise_db},
        pu_at_receiver_db=${pu_at_receiver_db},
        seed=${seed},
        leakage=lat.Leakage(power_db=${power_db}, delay_samples=${delay_samples}, paths=${paths}, distortion_db=${distortion_db}, image_db=${image_db}, drift=${drift}) if ${physical} else None,
    )
  callbacks:
  - set_snr_db(${snr_db})
  - set_rsi_db(${rsi_db})
  - set_fading(${fading})
  - set_link_gain_db(${link_gain_db})
  - set_noise_db(${noise_db})
  - set_pu_at_receiver_db(${pu_at_receiver_db})
documentation: |-
  The air: a PU through Rayleigh fading, the node's residual self-interference, and noise.

  Inputs: the PU, any waveform of power 1 while on; and the node's samples as they are sent.
  Outputs: the sensing antenna; and, optionally, SU2's antenna. The noise has power 1.
  The first has the tags of both inputs. SU2 gets the node's, but not a packet's length tag.

  The residual follows each sample sent. With physical leakage, the sensing antenna also hears
  the node through a delay, several paths and an amplifier, which a canceller must remove.

  Slot Samples (slot_samples): samples in a slot, Ns
  PU SNR (dB) (snr_db)*: the PU's mean SNR at the antenna, dB
  RSI (dB) (rsi_db)*: residual self-interference over the transmit power, dB; -inf is none
  Fading (fading)*: the PU's Rayleigh gain is drawn each sample, slot or burst; or none
  Link Gain (dB) (link_gain_db)*: gain of the link from SU1 to SU2, dB
  TX Power (dB) (tx_power_db): at which the leakage has its power
  Noise (dB) (noise_db)*: the noise power, over its nominal value, dB
  PU at SU2 (dB) (pu_at_receiver_db)*: the PU's SNR at SU2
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
