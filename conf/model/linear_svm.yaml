# A linear support vector machine, one against one.
_target_: har_dl.models.classical.svm.LinearSVM
features: general
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false
max_windows: null
C: 1.0
