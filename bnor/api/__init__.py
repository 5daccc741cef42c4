"""`fit` and `load`. Each looks a way in up in the table, and hands over to it."""
