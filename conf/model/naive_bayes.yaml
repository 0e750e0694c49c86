# Gaussian naive Bayes.
_target_: har_dl.models.classical.naive_bayes.NaiveBayes
features: general
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false
max_windows: null
