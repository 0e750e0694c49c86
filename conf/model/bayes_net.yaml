# Naive Bayes on binned features, which is what Weka's default Bayes net is.
kind: bayes_net
