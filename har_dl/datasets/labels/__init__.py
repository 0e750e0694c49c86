"""Labels and people from folders, manifests and patterns of file names."""
