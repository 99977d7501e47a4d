"""The approximation for old populations, which the parameter `tolerance` selects.

In an old population nearly everybody sits in a settled cluster, and nearly every encounter changes
nothing. So each such cluster is held as one point with a count, a *core*, and only the encounters
of the other agents, the *strays*, are drawn. A run goes round this circle:

1. `cores.divide` finds the cores, and moves into them the strays that are close enough.
2. `zones.sort_into_zones` sorts the other strays by the cores that they can reach.
3. `strays.advance` is the kernel. It runs the paper's clock, and skips the encounters without a
   stray. It halts when a core has moved or grown too much for the zones, or a zone is full.

`population` holds a run, and takes it round. While the strays are too many for that to pay, it
runs the exact kernel instead. This folder may import `agents` and all below it.
"""

from .population import Approximation

__all__ = ["Approximation"]
