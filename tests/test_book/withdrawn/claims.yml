# Searches that are too short to find the reading that gives claim 8. And examples with hardly any
# growth, which are not the paper's, so that no summary may rest on them.
values: {search_iterations: [10], long_iterations: 20}
needs:
  examples: {omega: 1.0e-5}
withdrawn: [a statement that depends on settings which the paper omits]
kept: [The sentence on claim 1 is left out]
