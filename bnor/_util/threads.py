"""The one lock that makes files safe to read and write from several threads."""

import threading

# The netCDF and HDF5 libraries crash if two threads enter them, even with different files. Python's filters of
# warnings are shared too, so a warning must wait while a reader silences those of its libraries.
LOCK = threading.RLock()
