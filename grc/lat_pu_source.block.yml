# Written by tools/make_grc.py.
id: lat_pu_source
label: LAT PU Source
category: '[LAT]'
flags:
- python
parameters:
- id: slot_samples
  label: Slot Samples
  dtype: int
  default: '300'
  hide: none
- id: arrival
  label: PU Arrival
  dtype: real
  default: '0.002'
  hide: none
- id: departure
  label: PU Departure
  dtype: real
  default: '0.012'
  hide: none
- id: psk_order
  label: PSK Order
  dtype: int
  default: '4'
  hide: part
  options:
  - '2'
  - '4'
  - '8'
  - '16'
- id: seed
  label: Seed
  dtype: int
  default: '0'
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
- id: snr_db
  label: PU SNR (dB)
  dtype: real
  default: '-5.0'
  hide: part
  category: PU
outputs:
- label: out
  domain: stream
  dtype: complex
- label: state
  domain: stream
  dtype: float
  optional: true
asserts:
- ${ 1 <= slot_samples <= 1000000 }
- ${ 1e-09 <= arrival <= 0.9 }
- ${ 1e-09 <= departure <= 0.9 }
- ${ seed >= 0 }
- ${ 0 <= snr_spread_db <= 20 }
- ${ -60 <= snr_db <= 80 }
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.pu_source(
        slot_samples=${slot_samples},
        arrival=${arrival},
        departure=${departure},
        psk_order=${psk_order},
        seed=${seed},
        traffic=${traffic},
        snr_spread_db=${snr_spread_db},
        pu_trace=${pu_trace},
        pu_channel=${pu_channel},
        samp_rate=${samp_rate},
        snr_db=${snr_db},
    )
  callbacks:
  - set_arrival(${arrival})
  - set_departure(${departure})
  - set_traffic(${traffic})
  - set_snr_spread_db(${snr_spread_db})
  - set_snr_db(${snr_db})
documentation: |-
  A primary user: PSK that is switched on and off at any sample, by a law or by a traffic log.

  Outputs: the samples; and, optionally, the true state of each, 0 or 1.

  Its power is 1, to which the Channel Model applies the SNR. A burst that snr_spread_db or the
  log makes stronger is sent that much louder; so with a log, give both blocks the same snr_db.

  Slot Samples (slot_samples): samples in a slot, Ns
  PU Arrival (arrival)*: chance per slot that an idle PU starts
  PU Departure (departure)*: chance per slot that a busy PU stops
  PSK Order (psk_order): points of the PSK
  Seed (seed): of the random processes
  PU Traffic (traffic)*: the simulated PU's on and off times: exponential, lognormal, periodic
  SNR Spread (dB) (snr_spread_db)*: standard deviation of the simulated PU's SNR between bursts, dB
  Traffic Log (pu_trace): a traffic log (CSV) to replay as the PU; needs samp_rate
  Log Channel (pu_channel): which channel of that log, by its label
  Sample Rate (samp_rate): samples per second, for a traffic log
  PU SNR (dB) (snr_db)*: with a traffic log, the Channel Model's
  * can change while running, from the next slot boundary on.
file_format: 1
