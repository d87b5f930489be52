"""Laws of the PU's on and off times, one file each. docs/extending.md adds one."""
