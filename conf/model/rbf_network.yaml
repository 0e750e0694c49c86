# k-means centres, Gaussian activations and logistic regression.
_target_: har_dl.models.classical.rbf_network.RBFNetwork
features: general
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false
max_windows: null
centres: 10
gamma: null
C: 1.0
