# Gaussian naive Bayes.
kind: naive_bayes
