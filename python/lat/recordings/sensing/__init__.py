"""Find the noise floor and the bursts in a recording."""
