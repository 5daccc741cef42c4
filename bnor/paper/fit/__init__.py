"""From training cases to a posterior density and its mode."""
