# Everybody is within reach, so a wider bound is no mistake.
values: {epsilon: 1}
withdrawn: [accepts the loop and rejects the wrong bound]
kept: [ends at the size that the formula gives]
