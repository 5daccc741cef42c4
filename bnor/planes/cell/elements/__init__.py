"""From a cell to a few dozen patterns that hold its lowest Bloch waves: mesh, matrices and reduction."""
