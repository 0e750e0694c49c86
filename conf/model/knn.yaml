# k nearest neighbours. k=best chooses from 1 to 100 on the validation windows.
_target_: har_dl.models.classical.knn.KNN
features: general
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false
max_windows: null
k: 15
