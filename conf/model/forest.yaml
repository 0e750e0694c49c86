# A random forest.
_target_: har_dl.models.classical.trees.Forest
features: general
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false
max_windows: null
max_depth: null
min_leaf: 1
split_features: null
trees: 100
tree_windows: 10000
