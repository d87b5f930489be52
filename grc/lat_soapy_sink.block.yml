# Written by tools/make_grc.py.
id: lat_soapy_sink
label: LAT Timed Soapy Sink
category: '[LAT]/Radio'
parameters:
- id: device
  label: Device
  dtype: string
  default: driver=lime
  hide: none
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
  hide: none
- id: freq
  label: Frequency
  dtype: real
  default: '433920000.0'
  hide: none
- id: gain_db
  label: Gain (dB)
  dtype: raw
  default: None
  hide: none
- id: antenna
  label: Antenna
  dtype: string
  default: ''
  hide: part
- id: channel
  label: Channel
  dtype: int
  default: '0'
  hide: part
- id: profile
  label: Device Profile
  dtype: raw
  default: None
  hide: part
  category: More
- id: ppm
  label: Reference Error (ppm)
  dtype: real
  default: '0'
  hide: part
  category: More
- id: clock_source
  label: Clock Source
  dtype: string
  default: ''
  hide: part
  category: More
asserts:
- ${ 'driver=' in device }
- ${ samp_rate >= 1e3 }
- ${ freq > 0 }
- ${ channel >= 0 }
- ${ abs(ppm) <= 1000 }
flags:
- python
- throttle
inputs:
- label: bursts
  domain: stream
  dtype: complex
outputs:
- id: async_msgs
  domain: message
  optional: true
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.soapy_sink(
        device=${device},
        samp_rate=${samp_rate},
        freq=${freq},
        gain_db=${gain_db},
        antenna=${antenna},
        channel=${channel},
        profile=${profile},
        ppm=${ppm},
        clock_source=${clock_source},
    )
  callbacks: []
documentation: |-
  Sends timed bursts through a SoapySDR device, and drops whatever would be late.

  Input: bursts from the Transceiver or the Burst Timer; or any others with the tags tx_time and
  burst_len on their first sample. Those get a tail, and are joined where they follow each other
  more closely than the radio can. Samples without the tags are an error, and are never sent.
  Messages: async_msgs reports late bursts and errors, as a USRP sink does.

  A LimeSDR or a bladeRF is not off between bursts: it leaks a carrier. The transmit stream opens
  at the start if a Transceiver or a Burst Timer has transmit set, and otherwise not until a burst
  comes. Samples are limited to full scale, and the attribute clipped_samples counts them.

  Device (device): SoapySDR's arguments
  Sample Rate (samp_rate): samples per second
  Frequency (freq): in Hz
  Gain (dB) (gain_db): None for the lowest
  Antenna (antenna): empty leaves the driver's
  Channel (channel): of the device
  Device Profile (profile): None to detect it; or 'b2xx', 'n2xx', 'lime', 'bladerf', 'air' or 'unknown'
  Reference Error (ppm) (ppm): how fast the radio's reference runs; corrects the frequency
  Clock Source (clock_source): such as external; empty leaves the driver's
file_format: 1
