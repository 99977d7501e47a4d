# Grids too coarse to locate a bifurcation, and sizes too close to show a rate.
values: {grid_bins: [20, 24], n0: [100, 101], split_iterations: 50}
withdrawn: [all six published bifurcations, growing agents that approach the density]
kept: [We match them]
