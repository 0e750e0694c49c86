"""Generated recordings, and the checks that har_dl's own parts pass, to run on yours.

Each check raises AssertionError, with a message that says which promise is broken.
"""

from har_dl.testing.checks import check_dataset, check_feature_set, check_model, check_network
from har_dl.testing.gaits import GeneratedGaits, generated_arrays, write_recordings
from har_dl.testing.workouts import GeneratedWorkouts, write_workouts

__all__ = [
    "GeneratedGaits",
    "GeneratedWorkouts",
    "check_dataset",
    "check_feature_set",
    "check_model",
    "check_network",
    "generated_arrays",
    "write_recordings",
    "write_workouts",
]
