"""Sweeps: a model over a grid of parameters, each run reduced to its clusters and measures.

`api` has the public functions, which alone know the models. `grid` lays out the cells,
`batches` runs them, `table` and `cache` keep what was found, and `driver` ties these together.
`user_code` follows the user's functions, and `executors` watches over other processes.
All but `api` know a model only as a `dynamics.Model`.
"""

from ..measures import State
from ..support.machine import cpu_count as cores  # a released name
from .api import sweep_agents, sweep_density

__all__ = ["State", "cores", "sweep_agents", "sweep_density"]
