"""The `dbs-gym` command: a small module for each subcommand."""

from dbs_gym.cli.app import main

__all__ = ["main"]
