"""Running one configuration: fit, score, write the run folder."""
