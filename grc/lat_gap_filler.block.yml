# Written by tools/make_grc.py.
id: lat_gap_filler
label: LAT Gap Filler
category: '[LAT]/Radio'
parameters:
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
  hide: none
asserts:
- ${ samp_rate >= 1e3 }
flags:
- python
inputs:
- label: rx
  domain: stream
  dtype: complex
outputs:
- label: rx
  domain: stream
  dtype: complex
- id: command
  domain: message
  optional: true
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.gap_filler(
        samp_rate=${samp_rate},
    )
  callbacks: []
documentation: |-
  Puts NaN in place of the samples that a radio lost, so that the index keeps device time.

  Input: the SDR source, with rx_time tags. Output: the samples, for the separate blocks. The
  Energy Detector calls a slot with NaN in it busy.
  Messages: connect command to a USRP source. The attribute gaps counts the losses.

  Sample Rate (samp_rate): samples per second
file_format: 1
