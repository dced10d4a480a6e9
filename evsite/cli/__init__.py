"""The command line: its flags, its progress and its printed summary."""

from evsite.cli.subcommands import app, main

__all__ = ["app", "main"]
