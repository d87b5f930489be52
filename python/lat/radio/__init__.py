"""Devices, timing and telemetry."""
