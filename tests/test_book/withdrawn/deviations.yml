# Runs too short for the pushes of rounding to add up, or for the clocks to agree.
values: {iterations: 8}
withdrawn: [both by rounding ties up and by the wider kernel, on how time is counted]
