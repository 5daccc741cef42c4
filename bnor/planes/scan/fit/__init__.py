"""From a scan's samples to the relation that fits them, and to how far it can be trusted."""
