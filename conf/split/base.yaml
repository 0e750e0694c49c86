# Settings that all splits share.
by: subject  # or recording; or window, which leaks
test: null   # the test groups, or their share; by default the data set's own, else 0.3
val: 0.15    # the share of the other groups that is kept for validation
within: all  # train: set the test groups aside and split the others. This is how to tune.
seed: 0
