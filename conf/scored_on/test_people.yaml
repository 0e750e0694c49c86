# @package _global_
# One fit on the training people, scored on the test people.
defaults:
  - override /split: holdout
