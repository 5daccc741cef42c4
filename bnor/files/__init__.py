"""A leaf: from users' files to fields over time and position. It knows no model."""
