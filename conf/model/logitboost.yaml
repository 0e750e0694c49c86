# Boosted stumps under log loss.
kind: logitboost
