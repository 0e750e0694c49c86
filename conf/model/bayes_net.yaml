# Naive Bayes on binned features, which is what Weka's default Bayes net is.
_target_: har_dl.models.classical.binned.BayesNet
features: general
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false
max_windows: null
bins: 10
