"""The name by which notebooks import `judging.verdicts`."""

from .judging.verdicts import *  # noqa: F403
