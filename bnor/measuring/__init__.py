"""A leaf: what fits to measured waves share, in a bar or in a plane. It knows no model."""
