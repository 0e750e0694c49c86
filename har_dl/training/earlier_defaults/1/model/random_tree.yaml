# An unpruned tree that tries a few random features at each split.
_target_: har_dl.models.classical.trees.RandomTree
features: stats13
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false
max_windows: null
max_depth: null
min_leaf: 1
split_features: null
