"""The entry point of the Sphinx extension, as `_config.yml` names it."""

from .building.extension import setup

__all__ = ["setup"]
