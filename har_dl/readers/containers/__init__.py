"""Opening files, folders and zips, and telling one recording from a collection."""
