# Hardly any growth: the few members of secondary clusters are founders.
values: {omega: 1.0e-5, delta: [2.5, 3.5]}
withdrawn:
  - make up most of the members
  - far fewer members when the out-of-reach newcomers are turned away
  - grow as well without the stranded founders
  - made of newcomers whom no primary cluster reaches
