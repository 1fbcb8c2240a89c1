"""The `mg-env` command: it parses, calls and prints."""

from mg_cli.app import main

__all__ = ["main"]
