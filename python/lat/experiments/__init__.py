"""Whole experiments: simulate, link, sweep, figures and bench."""
