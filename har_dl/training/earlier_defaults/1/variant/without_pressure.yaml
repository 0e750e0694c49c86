# @package _global_
# Of experiment=barometer.
features: stairs8
model:
  hidden: [6]
