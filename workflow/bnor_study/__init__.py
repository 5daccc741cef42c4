"""What only a study needs: its config and jobs, validation, the paper's claims, the summary and `verify`."""

import gc

# Python looks for cycles after every 700 new objects. A job is short, and its libraries' imports alone make
# hundreds of thousands, so it looks less often. Scripts import this package first.
gc.set_threshold(100_000)
