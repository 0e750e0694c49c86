defaults: [base]

kind: holdout
