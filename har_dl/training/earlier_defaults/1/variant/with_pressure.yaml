# @package _global_
# Of experiment=barometer.
features: stairs10
model:
  hidden: [8, 7]
