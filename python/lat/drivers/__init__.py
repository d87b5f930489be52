"""The radios: SoapySDR, gr-uhd, their timed streams and their profiles."""
