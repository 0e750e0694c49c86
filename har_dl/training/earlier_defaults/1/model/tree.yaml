# An entropy tree with cost-complexity pruning, in the place of C4.5.
_target_: har_dl.models.classical.trees.Tree
features: stats13
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false
max_windows: null
max_depth: null
min_leaf: 2
pruning: 0.002
