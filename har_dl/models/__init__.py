"""Networks, classical estimators and their fusion, behind the interface in `base`."""
