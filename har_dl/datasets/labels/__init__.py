"""Labels and people: from folders, file names, manifests and the files of labelling tools."""
