# Train on everything. The run has a model file, and no score.
defaults: [base]

kind: none
val: 0.0
