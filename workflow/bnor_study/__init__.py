"""What only a study needs: its config and jobs, validation, the paper's claims, the summary and `verify`."""

import gc

# A job is short, and searching its libraries for cycles, from their import on, would be a tenth of it.
gc.set_threshold(100_000)
