# @package _global_
# Of experiment=pca_classifiers. The published gamma, 1/150, did worse on the folds.
defaults:
  - override /model: svm

model:
  pca: 100
  whiten: true
  C: 10.0
  gamma: 0.001
