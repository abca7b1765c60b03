"""The `noisecurve` command. Each subcommand has a module, which only parses and prints."""

from noisecurve.cli.group import main

__all__ = ["main"]
