# A linear support vector machine, one against one.
kind: linear_svm
