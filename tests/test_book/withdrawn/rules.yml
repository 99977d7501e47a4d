# Too short a time for founders to leave, or for a weak medium to move anyone.
values: {iterations: 2}
withdrawn: [outlast the founders, weak medium, close recruits, extremists who win]
kept: [Bias slows agreement]
