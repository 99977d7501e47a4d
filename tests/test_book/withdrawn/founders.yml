# All the groups of founders are alike in size, and the outcome is never in doubt.
values: {n0: [200, 201], settling_delta: 1, other_delta: [1.1], start_replicas: 3}
withdrawn:
  - more primary clusters from the fewest founders
  - founders who decide the outcome only in part
