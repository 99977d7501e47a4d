"""Neighbouring models, to pass as `variant` to `simulate_agents` or `sweep_agents`.

Each keeps the paper's clock, arrivals, seeds, clusters, sweeps, cache and files. A parameter
that a variant cannot honour is refused by name.

A sweep takes a list of variants, in which None is the paper's model. Select one from the result by
its name, as in `sweep.sel(variant=Network().name)` or `sweep.sel(variant="paper")`. A sweep's
`measure` can read `state.bound` with `OwnBounds`, and `state.edge` with `Network`.
"""

# This folder may import `agents` and all below it, but not `tolerance` or `sweep`.
#
# `averaging` and `own_bounds` each hold a variant, its kernel and its population. `network` holds
# only the variant: `graphs` reads the user's graph, `matching` places the founders on it, `links`
# and `tree` choose new links, and `linking` has the kernel and the population. `settings` names a
# variant by its settings, and `stored` makes it again from those. `rules` is for users' own.
from .averaging import Averaging
from .network import Network
from .own_bounds import OwnBounds
from .rules import Rule

__all__ = ["Averaging", "Network", "OwnBounds", "Rule"]
