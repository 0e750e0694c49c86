"""From labelled recordings to batches: the cache, windows, splits and augmentation."""
