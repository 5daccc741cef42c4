"""Displacement fields as users save them."""
