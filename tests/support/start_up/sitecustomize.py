"""Run first by each Python that a test starts.

Importing torch and Lightning makes so many objects that searching them for garbage, during the
imports and again at exit, would take a third of such a process's time.
"""

import atexit
import gc

gc.set_threshold(100_000)
atexit.register(gc.freeze)
