"""From users' files to scans: one component on an even grid of time, y and x."""
