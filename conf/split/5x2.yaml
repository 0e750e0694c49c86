defaults: [base]

kind: 5x2
