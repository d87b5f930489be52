"""Measure a receiver from recordings."""
