"""The paper's model: its kernel, Algorithm 1, its density and bands, and the embedded model error."""
