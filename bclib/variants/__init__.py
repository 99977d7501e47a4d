"""Neighbouring models, to pass as `variant` to `simulate_agents` or `sweep_agents`.

Each keeps the paper's clock, arrivals, seeds, clusters, sweeps, cache and files. A parameter
that a variant cannot honour is refused by name.
"""

from .averaging import Averaging
from .network import Network
from .own_bounds import OwnBounds

__all__ = ["Averaging", "Network", "OwnBounds"]
