"""Figures, drawn from the study's datasets alone."""
