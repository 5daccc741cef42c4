"""Small tools that know no model: arrays, units, checks, seeds, netCDF and compilation."""
