"""The `pwacore` command."""

from pwacore.cli.app import main

__all__ = ["main"]
