# Multinomial logistic regression.
kind: logistic
