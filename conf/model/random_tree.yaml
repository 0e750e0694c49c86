# An unpruned tree that tries a few random features at each split.
kind: random_tree
