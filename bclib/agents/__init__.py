"""The paper's agent model: random pairs compromise while newcomers arrive.

Start at `encounters.meet`, the rule. `clock` says when encounters, noise and arrivals happen, and
`stream` draws their random numbers. `population` holds a run in progress, and `parameters` and
`model` what describes it. `founders` reads the people whom a user gives.

It may import the loose modules that the two models share, `results` and `support`. It knows a
variant only as a `model.Variant`. The public function that runs it is in `bclib/simulate.py`.
"""

import importlib

from .model import AgentModel, Variant
from .population import Population

__all__ = ["AgentModel", "Population", "Variant"]


def __getattr__(name: str) -> object:
    """Find `simulate_agents` for programs that import it from here, by way of `bclib.compat`."""
    if name == "simulate_agents":
        return importlib.import_module("bclib.agents.simulate").simulate_agents
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
