"""A Lennard-Jones superlattice's longitudinal waves, by ASE's lattice dynamics, from finite differences of forces."""

import tempfile
from collections.abc import Sequence

import numpy as np
from ase import Atoms, units
from ase.calculators.lj import LennardJones
from ase.phonons import Phonons
from numpy.typing import NDArray

_QUANTUM = units._hbar * 1e10 / np.sqrt(units._e * units._amu)  # ASE's energy of the angular frequency 1


def acoustic_branch(
    masses: Sequence[float], spacing: float, cutoff: float, phases: Sequence[float]
) -> NDArray:
    """Return the angular frequency at each k * period, for an even number of fcc (001) planes with these `masses`."""
    planes = len(masses)
    sites = [(n % 2 / 2, n % 2 / 2, n / planes) for n in range(planes)]
    cell = spacing * np.array([np.sqrt(2), np.sqrt(2), planes])
    atoms = Atoms(f"X{planes}", scaled_positions=sites, cell=cell, masses=masses, pbc=True)
    with tempfile.TemporaryDirectory() as folder:
        phonons = Phonons(
            atoms,
            LennardJones(rc=cutoff),
            supercell=(1, 1, 5),
            delta=1e-5,
            use_mean_minimum_images=False,
            name=f"{folder}/phonon",
        )
        phonons.run()
        phonons.read(acoustic=False)
    path = np.outer(phases, [0, 0, 1]) / (2 * np.pi)
    energies, modes = phonons.band_structure(path, modes=True, verbose=False)
    power = np.sum(np.abs(modes) ** 2, axis=2)
    is_longitudinal = power[..., 2] > power[..., :2].sum(axis=-1)
    return np.where(is_longitudinal, energies, np.inf).min(axis=1) / _QUANTUM
