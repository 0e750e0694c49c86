# @package _global_
# Of experiment=pca_classifiers.
defaults:
  - override /model: logistic

model:
  pca: 100
  whiten: false
  C: 0.1
