# A support vector machine with an RBF kernel, one against one.
_target_: har_dl.models.classical.svm.SVM
features: general
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false
max_windows: 15000
C: 3.0
gamma: null
