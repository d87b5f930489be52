"""A reader for each kind of IQ file."""
