"""The entry point of the `bclib` command."""

from .building.cli import main

__all__ = ["main"]
