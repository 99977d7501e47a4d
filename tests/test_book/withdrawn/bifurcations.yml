# Hardly any growth, in either model.
values: {omega: 1.0e-5, density_omega: 1.0e-7, delta: [1.5, 2, 2.5], bins: 200}
withdrawn:
  - hold many times more people with growth
  - many times more people in secondary clusters with growth
kept: [lie in nearly the same places]
