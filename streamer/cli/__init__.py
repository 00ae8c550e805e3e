"""The `eegscreen` command: one module for each subcommand."""
