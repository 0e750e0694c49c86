"""Classical classifiers on feature tables, from scikit-learn parts. One file a family."""
