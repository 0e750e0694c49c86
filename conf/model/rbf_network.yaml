# k-means centres, Gaussian activations and logistic regression.
kind: rbf_network
