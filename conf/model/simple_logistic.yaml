# Sparse logistic regression.
kind: simple_logistic
