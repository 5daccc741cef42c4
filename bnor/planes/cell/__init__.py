"""The lattice model of a plane. A node is its cell's mean, and a Fourier transform over cells makes all diagonal."""
