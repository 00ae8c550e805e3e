"""The offline subcommands, which the command finds through an entry point."""

COMMANDS = {
    name: f"models.cli.{name}" for name in ("data", "audit", "evaluate", "train", "explain")
}
