"""What every model builds on and none owns: arrays, units, seeds, files, settings, figures and shared numerics."""
