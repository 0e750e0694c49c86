# Multinomial logistic regression.
_target_: har_dl.models.classical.linear.Logistic
features: general
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false
max_windows: null
C: 1.0
