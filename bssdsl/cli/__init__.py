"""The command line: one thin module for each subcommand, over the Python API."""
