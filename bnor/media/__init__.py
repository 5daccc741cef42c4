"""Cells of layers, their transfer matrix, and the exact waves that follow from it."""
