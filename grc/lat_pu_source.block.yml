# Written by tools/make_grc.py.
id: lat_pu_source
label: LAT PU Source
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
- id: arrival
  label: PU Arrival
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '0.002'
  hide: ${ ('none') if scenario is None else 'all' }
- id: departure
  label: PU Departure
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '0.012'
  hide: ${ ('none') if scenario is None else 'all' }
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
  dtype: ${ 'string' if scenario is None else 'string' }
  default: exponential
  hide: ${ ('part') if scenario is None else 'all' }
  options:
  - exponential
  - lognormal
  - periodic
  category: PU
- id: snr_spread_db
  label: SNR Spread (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '0.0'
  hide: ${ ('part') if scenario is None else 'all' }
  category: PU
- id: pu_trace
  label: Traffic Log
  dtype: ${ 'file_open' if scenario is None else 'string' }
  default: ''
  hide: ${ ('part') if scenario is None else 'all' }
  category: PU
- id: pu_channel
  label: Log Channel
  dtype: ${ 'string' if scenario is None else 'string' }
  default: ''
  hide: ${ ('part') if scenario is None else 'all' }
  category: PU
- id: samp_rate
  label: Sample Rate
  dtype: ${ 'raw' if scenario is None else 'string' }
  default: None
  hide: ${ ('part') if scenario is None else 'all' }
  category: PU
- id: snr_db
  label: PU SNR (dB)
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '-5.0'
  hide: ${ ('part') if scenario is None else 'all' }
  category: PU
asserts:
- ${ scenario is None or isinstance(scenario, str) or hasattr(scenario, 'slot_samples') }
- ${ scenario is None or isinstance(overrides, dict) and set(overrides) <= set(['arrival', 'departure', 'traffic', 'snr_spread_db', 'snr_db']) }
- ${ scenario is not None or (1 <= slot_samples <= 1000000) }
- ${ scenario is not None or (1 <= channels <= 64) }
- ${ scenario is not None or (1e-09 <= arrival <= 0.9) }
- ${ scenario is not None or (1e-09 <= departure <= 0.9) }
- ${ seed >= 0 }
- ${ scenario is not None or (0 <= snr_spread_db <= 20) }
- ${ scenario is not None or (-60 <= snr_db <= 80) }
flags:
- python
inputs:
- id: cmd
  domain: message
  optional: true
outputs:
- label: PU signal
  domain: stream
  dtype: complex
- label: PU state
  domain: stream
  dtype: float
  optional: true
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.pu_source(
    % if scenario() is None:
        slot_samples=${slot_samples},
        channels=${channels},
        arrival=${arrival},
        departure=${departure},
        traffic=${traffic},
        snr_spread_db=${snr_spread_db},
        pu_trace=${pu_trace},
        pu_channel=${pu_channel},
        samp_rate=${samp_rate},
        snr_db=${snr_db},
    % endif
    % if scenario() is not None:
        ${scenario},
        **${overrides},
    % endif
        psk_order=${psk_order},
        seed=${seed},
    )
  callbacks:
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
    request(**{'traffic': ${traffic}})
    % endif
  - |
    % if scenario() is None:
    request(**{'snr_spread_db': ${snr_spread_db}})
    % endif
  - |
    % if scenario() is None:
    request(**{'snr_db': ${snr_db}})
    % endif
  - |
    % if scenario() is not None:
    request(${scenario}, **${overrides})
    % endif
documentation: |-
  A primary user: PSK that is switched on and off at any sample, by a law or by a traffic log.

  Outputs: the samples; and, optionally, the true state of each, 0 or 1.

  Its power is 1, to which the Channel Model applies the SNR. A burst that snr_spread_db or the
  log makes stronger is sent that much louder; so with a log, give both blocks the same snr_db.
  With channels, both outputs interleave the PUs: sample n belongs to channel n mod K.

  Scenario (scenario): the ID of a Scenario block, which then gives the values marked +
  Overrides (overrides): what differs from the Scenario on purpose, as {'arrival': ...}; any marked *+
  Slot Samples (slot_samples)+: samples in a slot, Ns
  Channels (channels)+: adjacent channels in the stream, K, each with its own PU; slot_samples counts one's
  PU Arrival (arrival)*+: chance per slot that an idle PU starts
  PU Departure (departure)*+: chance per slot that a busy PU stops
  PSK Order (psk_order): points of the PSK
  Seed (seed): of the random processes
  PU Traffic (traffic)*+: the simulated PU's on and off times: exponential, lognormal, periodic
  SNR Spread (dB) (snr_spread_db)*+: standard deviation of the simulated PU's SNR between bursts, dB
  Traffic Log (pu_trace)+: a traffic log (CSV) to replay as the PU; needs samp_rate
  Log Channel (pu_channel)+: which channel of that log, by its label
  Sample Rate (samp_rate)+: samples per second, for a traffic log
  PU SNR (dB) (snr_db)*+: with a traffic log, the Channel Model's
  * can change while running, from the next slot boundary on.
file_format: 1
