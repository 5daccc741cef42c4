"""The smallest way in: a chain of equal masses and springs."""
