"""The agent model with its approximation. This is the model that the public functions run."""

from ..agents import AgentModel, Variant
from .population import Approximation

_APPROXIMATION = Approximation()


class ApproximableModel(AgentModel):
    """An agent model that runs the approximation when it is given a `tolerance`."""

    @property
    def dynamics(self) -> Variant | None:
        """What runs in the place of the paper's kernel, if anything."""
        return _APPROXIMATION if self.tolerance else self.variant
