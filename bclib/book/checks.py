"""The name by which notebooks import `judging.checks`."""

from .judging.checks import *  # noqa: F403
