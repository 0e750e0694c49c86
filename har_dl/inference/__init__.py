"""Using a trained model. Nothing here imports torch, Lightning or scikit-learn."""
