"""What is measured in a slot, one file each. docs/extending.md adds one."""
