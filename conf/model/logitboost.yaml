# Boosted stumps under log loss.
_target_: har_dl.models.classical.binned.LogitBoost
features: general
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false
max_windows: null
bins: 64
rounds: 100
shrinkage: 0.3
