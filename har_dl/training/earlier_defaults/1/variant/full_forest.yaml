# @package _global_
# Of experiment=pca_classifiers: all features, no PCA.
defaults:
  - override /model: forest

model:
  split_features: 7
