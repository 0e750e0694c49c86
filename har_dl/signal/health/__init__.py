"""Signal health: gaps, dropouts, frozen sensors, stuck axes, clipping and changes of unit.

`blocks` sums up raw samples, `rules` judges the sums, and `faults` keeps the times and the words.
The state is small and fixed, and a verdict never needs later samples, so firmware can do the same.
"""

from har_dl.signal.health.check import HealthCheck, check_recording
from har_dl.signal.health.faults import Fault, FaultKind, FaultLog, FaultTally

__all__ = ["Fault", "FaultKind", "FaultLog", "FaultTally", "HealthCheck", "check_recording"]
