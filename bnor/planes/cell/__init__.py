"""A plane whose cell is known. Its Bloch waves come from finite elements, and every answer is a sum of them."""
