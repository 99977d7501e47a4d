"""The agent model: random pairs compromise while newcomers arrive.

`model` describes it, `encounters` is its compiled loop, `population` holds a run in progress,
and `simulate` records one. With a `tolerance`, `old` holds the run, `cores` divides it into cores
and strays, and `strays` is its loop.
"""

from .model import AgentModel, Variant
from .population import Population
from .simulate import simulate_agents

__all__ = ["AgentModel", "Population", "Variant", "simulate_agents"]
