# A shallow tree with a logistic regression in each leaf.
kind: lmt
