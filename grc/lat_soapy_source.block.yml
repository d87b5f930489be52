# Written by tools/make_grc.py.
id: lat_soapy_source
label: LAT Timed Soapy Source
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
outputs:
- label: rx
  domain: stream
  dtype: complex
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.soapy_source(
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
  Receives from a SoapySDR device, with the time tags of a USRP source.

  Output: the samples. rx_time marks the first, and the first after each break: the device's
  timestamps are checked on every read, since some drivers never report an overflow. rx_profile
  tells the blocks downstream which kind of radio it is.

  device must name its driver, such as driver=lime. A half-duplex device, or one without
  timestamps, is refused. A LimeSDR leaks a carrier even when it only listens.

  Device (device): SoapySDR's arguments
  Sample Rate (samp_rate): samples per second
  Frequency (freq): in Hz
  Gain (dB) (gain_db): None leaves the driver's
  Antenna (antenna): empty leaves the driver's
  Channel (channel): of the device
  Device Profile (profile): None to detect it; or 'b2xx', 'n2xx', 'lime', 'bladerf', 'air' or 'unknown'
  Reference Error (ppm) (ppm): how fast the radio's reference runs; corrects the frequency
  Clock Source (clock_source): such as external; empty leaves the driver's
file_format: 1
