"""The simulated air: a medium that radios in other processes join, over ZeroMQ."""
