# Written by tools/make_grc.py.
id: lat_feedback_sink
label: LAT Feedback Sink
category: '[LAT]/Simulation'
parameters:
- id: line
  label: Line
  dtype: string
  default: lat
  hide: none
asserts:
- ${ len(line) > 0 }
flags:
- python
inputs:
- label: to send
  domain: stream
  dtype: complex
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.feedback_sink(
        line=${line},
    )
  callbacks: []
documentation: |-
  Hands the MAC Controller's output to the Feedback Source of the same line.

  GNU Radio refuses a cycle of streams; this pair closes the loop outside it.
  Input: the samples to send.

  Line (line): a name that the pair shares
file_format: 1
