"""A theory of old populations, for standard influence at mu = 1/2 and uniform newcomers.

Clusters are points, and newcomers so rare that each is absorbed before the next arrives. An
agent astray at x meets a cluster c within reach, with odds in proportion to its share; c loses
a member, and two agents are astray at (x + c) / 2. The `long_run` chapter derives the rest.

`intake` and `multiplication` use no grid, and are exact but for rounding. Steady states are
good to 1e-8, and a history to about 1e-5, except as it leaves an unstable state.
"""

# `cascade` computes what a newcomer adds to each cluster, and `flow` checks and presents that.
# `history` integrates it through time. `fixed_points` solves for one state that does not change,
# `families` follows such states through delta, and `steady` lists all that can be found.
from .families import family_ends
from .flow import intake, multiplication
from .history import evolve, follow, lifetime
from .steady import steady_states

__all__ = [
    "evolve",
    "family_ends",
    "follow",
    "intake",
    "lifetime",
    "multiplication",
    "steady_states",
]
