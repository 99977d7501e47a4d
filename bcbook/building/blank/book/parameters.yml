# Values to use in place of the notebooks' defaults. `bclib list` shows the parameters, and
# `jupyter-book build book` reruns what a change touches. For example:
#
# all:                  # every chapter that has the parameter
#   seed: 7
# study:                # one chapter; this wins over `all`
#   epsilon: 0.15
