# The tolerance under test is as coarse as the control.
values: {tolerance: 0.5}
withdrawn:
  - a much smaller error at the tolerance under test
  - hardly changes the minor share
