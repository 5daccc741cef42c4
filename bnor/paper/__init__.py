"""The core: the paper's kernel, Algorithm 1, its density and bands, and the embedded model error."""
