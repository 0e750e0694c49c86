# Any scikit-learn classifier, built as CLASS(**options).
_target_: har_dl.models.classical.sklearn_model.SklearnModel
estimator: null  # as MODULE.CLASS, such as sklearn.ensemble.ExtraTreesClassifier
options: {}
features: general
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false
max_windows: null
