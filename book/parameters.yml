# Values to use in place of the paper's. `bclib list` shows the sections and their parameters,
# and `jupyter-book build book` reruns what a change touches. For example:
#
# all:                  # every section that has the parameter
#   replicas: 100
# examples:             # one section; this wins over `all`
#   epsilon: [0.25, 0.15]
#   seed: 7
