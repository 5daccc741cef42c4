"""A ring of two kinds of mass on springs, solved by its normal modes, and dumps of it in LAMMPS's format."""

import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

STEPS_PER_FRAME = 50


@dataclass(frozen=True)
class Chain:
    """Planes of `width` atoms, 1 apart, that take turns in having the two `masses`.

    Each atom has `springs` to the next plane, to the one after it, and so on.
    """

    masses: tuple[float, float] = (1, 3)
    cells: int = 48
    frames: int = 400
    dt: float = 0.8
    width: int = 2
    seed: int = 0
    springs: tuple[float, ...] = (1,)

    @property
    def band_stop(self) -> float:
        """Return the frequency at which the heavy planes swing against each other, and the light ones rest.

        It holds for the default `springs`.
        """
        return float(np.sqrt(2 / max(self.masses)))

    @cached_property
    def displacement(self) -> NDArray:
        """Return the planes' thermal motion (frame, plane), from random velocities."""
        roots = np.sqrt(np.tile(self.masses, self.cells))
        identity = np.eye(len(roots))
        stiffness = np.zeros_like(identity)
        for j, spring in enumerate(self.springs, 1):
            stiffness += spring * (2 * identity - np.roll(identity, j, 0) - np.roll(identity, -j, 0))
        squares, modes = np.linalg.eigh(stiffness / np.outer(roots, roots))
        omega = np.sqrt(squares[1:])  # without the rigid motion
        amplitudes = 1e-3 * np.random.default_rng(self.seed).standard_normal(len(omega)) / omega
        return amplitudes * np.sin(np.outer(self.dt * np.arange(self.frames), omega)) @ modes[:, 1:].T / roots

    def texts(self, columns: str = "id type mass x", axis: str = "x", items: str = "") -> Iterator[str]:
        """Yield each frame of a dump, with its atoms shuffled. `items` may name UNITS and TIME.

        The first plane lies on the box's face, so it wraps round. The box's other sides are `width` and 1.
        """
        rng = np.random.default_rng(self.seed)
        length = 2 * self.cells
        low = -7
        plane = rng.permutation(np.repeat(np.arange(length), self.width))
        bounds = [f"0 {self.width}", "0 1"]
        bounds.insert("xyz".index(axis), f"{low} {low + length}")
        for frame, u in enumerate(self.displacement):
            x = plane + u[plane]
            values = {
                "id": 3 * np.arange(len(x)) + 5,
                "type": plane % 2 + 1,
                "mass": np.take(self.masses, plane % 2),
            }
            positions = {"": low + x % length, "u": low + x, "s": x / length % 1, "su": x / length}
            values |= {axis + suffix: position for suffix, position in positions.items()}
            rows = np.column_stack([values.get(name, 0 * x) for name in columns.split()])
            form = " ".join(["%.13g"] * rows.shape[1]) + "\n"
            yield (
                "ITEM: UNITS\nmetal\n" * ("UNITS" in items and not frame)
                + f"ITEM: TIME\n{frame * self.dt!r}\n" * ("TIME" in items)
                + f"ITEM: TIMESTEP\n{STEPS_PER_FRAME * frame}\nITEM: NUMBER OF ATOMS\n{len(x)}\n"
                + "\n".join(["ITEM: BOX BOUNDS pp pp pp", *bounds, f"ITEM: ATOMS {columns}\n"])
                + form * len(x) % tuple(rng.permutation(rows).ravel())
            )

    def dump(self, path: Path, **options: str) -> Path:
        """Write the frames that `texts` gives for these options, and return the `path`."""
        with (gzip.open if path.suffix == ".gz" else open)(path, "wt") as file:
            file.writelines(self.texts(**options))
        return path
