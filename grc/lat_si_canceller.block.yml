# Written by tools/make_grc.py.
id: lat_si_canceller
label: LAT Self-Interference Canceller
category: '[LAT]/Node'
parameters:
- id: calibration
  label: Calibration
  dtype: file_open
  default: ''
  hide: part
- id: adapt
  label: Adapt
  dtype: bool
  default: 'True'
  hide: none
  options:
  - 'False'
  - 'True'
- id: train_samples
  label: Training Samples
  dtype: int
  default: '16384'
  hide: part
- id: max_delay
  label: Longest Delay
  dtype: int
  default: '4096'
  hide: part
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: ${ 'part' if channels == 1 else 'none' }
asserts:
- ${ 256 <= train_samples <= 131072 }
- ${ 0 <= max_delay <= 32768 }
- ${ 1 <= channels <= 64 }
flags:
- python
inputs:
- label: antenna
  domain: stream
  dtype: complex
- label: on air
  domain: stream
  dtype: complex
- id: cmd
  domain: message
  optional: true
outputs:
- label: residual
  domain: stream
  dtype: complex
- label: own tx
  domain: stream
  dtype: complex
  optional: true
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.si_canceller(
        calibration=${calibration},
        adapt=${adapt},
        train_samples=${train_samples},
        max_delay=${max_delay},
        channels=${channels},
    )
  callbacks:
  - 'request(**{''adapt'': ${adapt}})'
documentation: |-
  Removes the node's own signal, and the DC offset, from the sensing antenna.

  Inputs: the sensing antenna; and the node's samples as they are sent.
  Outputs: the residual; and, optionally, the sent samples lined up with their echo, for the
  Energy Detector's second input. A tag on them tells the detector the echo's delay.

  It starts from a calibration. Without one it passes its input on until train_samples have been
  sent, then finds the delay and fits linear, IQ-imbalance, DC and amplifier terms. With adapt it
  follows a drifting channel, and holds its coefficients while it hears a PU.

  Calibration (calibration): a file from gr-lat calibrate
  Adapt (adapt)*: follow a drifting channel
  Training Samples (train_samples): without a calibration
  Longest Delay (max_delay): samples to search
  Channels (channels): between how many the node hops
  * can change while running, from the next slot boundary on.
file_format: 1
