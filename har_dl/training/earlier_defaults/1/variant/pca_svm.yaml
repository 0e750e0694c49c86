# @package _global_
# Of experiment=pca_classifiers. Features are scaled by their range, as in UCI's own table.
defaults:
  - override /model: svm

model:
  scale_by: range
  pca: 100
  whiten: true
  C: 2.0
  gamma: 0.003
