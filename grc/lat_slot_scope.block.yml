# Written by tools/make_grc.py.
id: lat_slot_scope
label: LAT Slot Scope
category: '[LAT]/Measurement'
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
- id: max_collision
  label: Collision Limit
  dtype: ${ 'real' if scenario is None else 'string' }
  default: '0.1'
  hide: ${ ('none') if scenario is None else 'all' }
- id: channels
  label: Channels
  dtype: ${ 'int' if scenario is None else 'string' }
  default: '1'
  hide: ${ ('part' if channels == 1 else 'none') if scenario is None else 'all' }
  category: Channels
- id: sweep_slots
  label: Sweep (Slots)
  dtype: int
  default: '400'
  hide: none
- id: history_slots
  label: History (Slots)
  dtype: int
  default: '600000'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part
asserts:
- ${ scenario is None or isinstance(scenario, str) or hasattr(scenario, 'slot_samples') }
- ${ scenario is None or isinstance(overrides, dict) and set(overrides) <= set(['max_collision']) }
- ${ scenario is not None or (1e-06 <= max_collision <= 0.999) }
- ${ scenario is not None or (1 <= channels <= 64) }
- ${ 10 <= sweep_slots <= 10000 }
- ${ 600 <= history_slots <= 10**9 }
flags:
- python
- need_qt_gui
inputs:
- label: records
  domain: stream
  dtype: float
  vlen: 16
- id: cmd
  domain: message
  optional: true
templates:
  imports: |-
    from math import inf
    from gnuradio import lat
  make: |-
    lat.slot_scope(
    % if scenario() is None:
        max_collision=${max_collision},
        channels=${channels},
    % endif
    % if scenario() is not None:
        ${scenario},
        **${overrides},
    % endif
        sweep_slots=${sweep_slots},
        history_slots=${history_slots},
    )
    self._${id}_win = self.${id}.widget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
  - |
    % if scenario() is None:
    request(**{'max_collision': ${max_collision}})
    % endif
  - |
    % if scenario() is not None:
    request(${scenario}, **${overrides})
    % endif
documentation: |-
  Shows slot records in a Qt window: the protocol at a glance.

  Input: slot records, from the Loopback or the Meter. Those of a detector lack the truth.
  Of several channels it shows the one in use, and the highest collision ratio. Of a Loopback's
  nodes it shows the one that sends, and up to 8 have a lane each in the timeline.

  The timeline and the energies are a sweep that starts just before an arrival of the PU, and
  is renewed each second. A click holds it. The figures, and the curves of the collision ratio,
  count from the last change of a setting, and each change is marked. Two lines tell the policy
  that runs, any change that is still being prepared, what the node has learnt, and its doubts.
  The lane belief is the node's own probability that the PU is on, if its policy has one.
  In Python, widget() gives the QWidget.

  Scenario (scenario): the ID of a Scenario block, which then gives the values marked +
  Overrides (overrides): what differs from the Scenario on purpose, as {'max_collision': ...}; any marked *+
  Collision Limit (max_collision)*+: limit on the share of the PU's airtime that is collided with
  Channels (channels)+: adjacent channels in the stream, K, each with its own PU; slot_samples counts one's
  Sweep (Slots) (sweep_slots): that the timeline shows
  History (Slots) (history_slots): over which the collision ratio is drawn
  GUI Hint (gui_hint): its place in the window
  * can change while running, from the next slot boundary on.
file_format: 1
