"""netCDF to dataclass and back. Nothing here computes a result."""
