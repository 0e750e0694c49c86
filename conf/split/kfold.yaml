defaults: [base]

kind: kfold
folds: 5
repeats: 1
