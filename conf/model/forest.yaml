# A random forest.
kind: forest
