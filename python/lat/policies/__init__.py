"""The decision rules, one file each. registry.py lists them; docs/extending.md adds one."""
