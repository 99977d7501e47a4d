# Bounds so wide that nobody is stranded, whatever the pull.
values: {delta: [0.6, 0.8], bins: 200}
withdrawn:
  - only if the pull at the bound fades
  - more secondary clusters with growth
  - the paper's transitions under the scaled form
