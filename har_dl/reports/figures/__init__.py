"""Pictures of any data, in one style. They know nothing of runs or sweeps."""
