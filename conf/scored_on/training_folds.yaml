# @package _global_
# Seven folds of the training people; the test people stay unseen.
defaults:
  - override /split: kfold

split:
  folds: 7
  within: train
