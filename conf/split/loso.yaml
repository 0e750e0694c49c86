defaults: [base]

kind: loso
repeats: 1
