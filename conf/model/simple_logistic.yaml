# Sparse logistic regression.
_target_: har_dl.models.classical.linear.SimpleLogistic
features: general
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false
max_windows: null
sparsity: 0.001
