# k nearest neighbours. k=best chooses from 1 to 100 on the validation windows.
kind: knn
