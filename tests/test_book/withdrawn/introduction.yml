# Hardly any growth: two newcomers in all.
values: {omega: 1.0e-5}
withdrawn: [a much larger share of people in secondary clusters]
