"""Samplers and diagnostics. They know a log-density and nothing of bars."""
