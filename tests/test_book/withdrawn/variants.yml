# Hardly any growth: a newcomer or none in a run.
values: {omega: 1.0e-4}
withdrawn:
  - a minor share above both controls in every model
  - a larger minor share with growth than in both fixed populations
  - a much smaller effect of growth from few founders
  - a much narrower gap if a cluster must be larger
  - repeated mergers with homophily
  - drawn in only while newcomers arrive
