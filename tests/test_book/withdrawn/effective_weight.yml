# Next to a bifurcation, where a cluster of middling size lasts.
values: {epsilon: 0.29, n0: 200, omega: 0.05, replicas: 30}
withdrawn: [a gap that all but empties]
---
# One cluster takes everybody in.
values: {epsilon: 0.6}
withdrawn: [with a few in the gap, whatever the width]
