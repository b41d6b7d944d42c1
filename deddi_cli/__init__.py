"""The `deddi` command, one file to a subcommand."""
