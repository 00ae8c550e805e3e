"""The subcommands that write bundles, which the command finds through an entry point."""

COMMANDS = {name: f"export.cli.{name}" for name in ("export", "compare", "rebuild")}
