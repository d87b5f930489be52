"""The gr-lat command, one file per subcommand."""
