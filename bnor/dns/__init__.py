"""Direct numerical simulation: the layered bar with every layer resolved."""
