"""The table of the ways in, and what they all build on: settings, models, results and plots."""
