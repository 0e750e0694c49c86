# Any scikit-learn classifier, built as CLASS(**options).
kind: sklearn
estimator: null  # as MODULE.CLASS, such as sklearn.ensemble.ExtraTreesClassifier
