"""What a node does, as plain code on arrays: energy, policies, gate, canceller, calibration."""
