# A support vector machine with an RBF kernel, one against one.
kind: svm
