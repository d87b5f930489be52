"""IQ files in and out, and what can be learnt from them."""
