# A shallow tree with a logistic regression in each leaf.
_target_: har_dl.models.classical.lmt.LogisticModelTree
features: general
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false
max_windows: null
max_depth: 3
min_leaf: 200
C: 0.1
