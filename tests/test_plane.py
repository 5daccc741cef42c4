"""The plane's DNS against finite elements and its energy, and its model against the DNS."""

import warnings

import numpy as np
import pytest
import skfem
import yaml
from PIL import Image
from scipy import sparse
from scipy.sparse.linalg import eigsh
from skfem.helpers import dot, grad
from workflows import ROOT

import bnor
from bnor.planes.cell.dns import PointSource, simulate_plane, stable_step
from bnor.planes.cell.pixels import read_pixels
from bnor.planes.cell.settings import Plane
from bnor.support.arrays import relative_error

pytestmark = pytest.mark.xdist_group("plane")
PLANES = yaml.safe_load((ROOT / "workflow/presets/plane.yaml").read_text())["bars"]
HOOK = Plane(**PLANES["hook"]).cell.with_pixels_read()
GRID = HOOK.grid(8)


def finite_element_frequencies(cell, k, n=64):
    basis = skfem.Basis(
        skfem.MeshQuad.init_tensor(*[np.linspace(0, 1, n + 1)] * 2), skfem.ElementQuad1(), intorder=6
    )
    x, y = basis.global_coordinates().value
    material = cell.materials(1024)[(1024 * y).astype(int), (1024 * x).astype(int)]
    stiffness = skfem.BilinearForm(lambda u, v, w: w.c * dot(grad(u), grad(v))).assemble(
        basis, c=np.take(cell.moduli, material)
    )
    mass = skfem.BilinearForm(lambda u, v, w: w.c * u * v).assemble(
        basis, c=np.take(cell.densities, material)
    )
    cells, within = np.divmod(np.round(n * basis.doflocs).astype(int), n)
    found = []
    for vector in k:
        bloch = sparse.csr_matrix(
            (np.exp(1j * vector @ cells), (np.arange(basis.N), within[0] * n + within[1]))
        )
        matrices = [(bloch.conj().T @ matrix @ bloch).tocsc() for matrix in (stiffness, mass)]
        found.append(np.sqrt(eigsh(matrices[0], 1, matrices[1], sigma=0, return_eigenvectors=False)[0].real))
    return found


@pytest.mark.parametrize("name", PLANES)
def test_the_dnss_bloch_frequencies_are_within_a_percent_of_finite_elements(name):
    cell, k = (
        Plane(**PLANES[name]).cell.with_pixels_read(),
        np.pi * np.array([[0.4, 0.2], [1, 0], [0.6, -0.6], [1, 1]]),
    )
    grid, _ = cell.converged_grid()
    stepped = 2 / stable_step(grid) * np.arcsin(grid.bloch_frequencies(k)[:, 0] * stable_step(grid) / 2)
    np.testing.assert_allclose(
        stepped, finite_element_frequencies(cell, k, 128 if cell.radius else 64), rtol=0.01
    )


def burst(t):
    return np.sin(1.8 * (t - 12)) * np.exp(-((t / 4 - 3) ** 2))


def plain_steps(cells, steps, push, u=0, v=0):
    """The DNS's plain twin: the field after so many steps, under a force push(t) per unit volume."""
    dt, (density, east, north) = (
        stable_step(GRID),
        (np.tile(a, (cells, cells)) for a in (GRID.density, GRID.east, GRID.north)),
    )

    def acceleration(u, t):
        flows = [(bond * (np.roll(u, -1, axis) - u), axis) for bond, axis in ((east, 1), (north, 0))]
        return (
            sum(flow - np.roll(flow, 1, axis) for flow, axis in flows) / GRID.spacing**2 + push(t)
        ) / density

    before = u + 0 * density
    now = before + dt * v + dt**2 / 2 * acceleration(before, 0)
    for step in range(1, steps):
        before, now = now, 2 * now - before + dt**2 * acceleration(now, step * dt)
    return now


def test_the_compiled_dns_equals_its_plain_twin_and_keeps_its_energy():
    source, point = PointSource(1.3, 0.1, lambda t: np.sin(3 * t) * (t < 2)), np.zeros((24, 24))
    point[0, 10] = 1 / GRID.spacing**2
    frames = simulate_plane(GRID, 3, source, np.array([200, 201, 5000, 5001]))
    np.testing.assert_allclose(frames[0], plain_steps(3, 200, lambda t: source.pulse(t) * point), atol=1e-11)
    density, east, north = (np.tile(a, (3, 3)) for a in (GRID.density, GRID.east, GRID.north))

    def energy(u, w):
        springs = sum(
            np.sum(bond * (np.roll(u, -1, axis) - u) * (np.roll(w, -1, axis) - w))
            for bond, axis in ((east, 1), (north, 0))
        )
        return np.sum(density * (w - u) ** 2) * (GRID.spacing / stable_step(GRID)) ** 2 + springs

    assert energy(*frames[2:]) == pytest.approx(energy(*frames[:2]), rel=1e-10)


@pytest.fixture(scope="module")
def model():
    return bnor.fit(
        cell=PLANES["hook"]["cell"] | {"pixels": np.array(HOOK.pixels, dtype=bool)},
        points=8,
        training_cells=24,
        progress=False,
    )


def test_its_band_is_blochs_with_no_mirror_symmetry_and_it_is_stable(model):
    k = np.array([[2, 2], [2, -2], [0.3, 0.1], [3, 0.5]])
    found, exact = model.dispersion(k)["mean"].values, GRID.bloch_frequencies(k)[:, 0]
    np.testing.assert_allclose(found, exact, rtol=2e-3)
    assert abs(exact[0] / exact[1] - 1) > 0.01 and all(check.holds for check in model.checks.values())
    assert model.dispersion(np.random.default_rng(0).uniform(-np.pi, np.pi, (2000, 2)))["mean"].min() > 0


def test_the_table_gives_the_same_band(model, tmp_path):
    model.save(tmp_path)
    table, k = np.genfromtxt(tmp_path / "lattice_kernel.csv", delimiter=",", names=True), np.array([1.0, -2])
    squared = np.sum(
        table["dx"] ** 2
        * table["kernel"]
        * (1 - np.cos(k[0] * table["xi_x"] + k[1] * table["xi_y"]))
        / table["density"]
    )
    assert np.sqrt(squared) == pytest.approx(bnor.load(tmp_path).dispersion([k])["mean"].item())


def test_a_point_source_matches_the_dns_and_the_error_is_stated(model):
    time, [dns] = (
        1500 * stable_step(GRID),
        simulate_plane(GRID, 20, PointSource(7.2, 3.9, burst), np.array([1500])),
    )
    wave, nodes = (
        model.predict((20, 20), time, point_sources=[(7.2, 3.9, burst)], resolved=r) for r in (True, False)
    )
    error = relative_error(wave["mean"].values.ravel(), dns.ravel())
    assert error < 0.01 and error < 3 * wave["error"].item() < 0.03
    assert (
        relative_error(nodes["mean"].values.ravel(), dns.reshape(20, 8, 20, 8).mean(axis=(1, 3)).ravel())
        < 0.01
    )


@pytest.mark.parametrize("load", ["force", "initial_velocity", "initial_displacement"])
def test_forces_and_initial_states_match_the_plain_dns(model, load):
    x = (np.arange(128) + 0.5) / 8

    def bump(x, y):
        return np.exp(-((x - 8) ** 2 + (y - 7) ** 2) / 4)

    shape, arguments = (
        bump(x, x[:, None]),
        {load: (lambda x, y, t: bump(x, y) * burst(t)) if load == "force" else bump},
    )
    truth = plain_steps(
        16,
        700,
        lambda t: shape * burst(t) * (load == "force"),
        shape * ("displ" in load),
        shape * ("veloc" in load),
    )
    with warnings.catch_warnings(action="ignore"):
        wave = model.predict((16, 16), 700 * stable_step(GRID), **arguments)
    error = relative_error(wave["mean"].values.ravel(), truth.ravel())
    assert error < (0.15 if "displ" in load else 0.02) and error < 3 * wave["error"].item()


def test_waves_leave_an_unbounded_plane_for_good(model):
    time, [dns] = (
        900 * stable_step(GRID),
        simulate_plane(GRID, 112, PointSource(3.2, 3.9, burst), np.array([900])),
    )
    loading = {"cells": (24, 12), "times": time, "point_sources": [(3.2, 3.9, burst)]}
    open_plane, torus = (
        model.predict(**loading, boundary=b)["mean"].values.ravel() for b in ("unbounded", "periodic")
    )
    assert (
        relative_error(open_plane, dns[:96, :192].ravel()) < 0.01 and relative_error(torus, open_plane) > 0.5
    )


def test_a_quick_source_is_warned_of(model):
    with pytest.warns(bnor.ExtrapolationWarning, match="second band"):
        model.predict((8, 8), 20, point_sources=[(1, 1, lambda t: burst(3 * t))])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cells": 8}, "cells"),
        ({"cells": (10**5, 10**5)}, "above the limit"),
        ({"point_sources": [(9, 1, burst)]}, "point_sources: .* within"),
        ({"point_sources": []}, "give a loading"),
        ({"boundary": "free"}, "boundary"),
    ],
)
def test_bad_arguments_are_named(model, arguments, message):
    with pytest.raises(bnor.InputError, match=message):
        model.predict(**{"cells": (8, 8), "times": 5, "point_sources": [(1, 1, burst)]} | arguments)


def test_a_map_of_materials_reads_alike_from_rows_npy_and_png(tmp_path):
    pixels = np.array(HOOK.pixels)
    np.save(tmp_path / "cell.npy", pixels)
    Image.fromarray((40 + 200 * pixels[::-1]).astype(np.uint8)).convert("RGBA").save(tmp_path / "cell.png")
    for name in ("cell.npy", "cell.png"):
        np.testing.assert_array_equal(read_pixels(str(tmp_path / name), 2), pixels)
    for source, materials, message in (
        (str(tmp_path / "cell.png"), 3, "2 shades"),
        ([[0, 2]], 2, "0 to 1"),
        ([[0], [0, 1]], 2, "cannot be used"),
        ("absent.png", 2, "absent"),
    ):
        with pytest.raises(bnor.InputError, match=f"cell.pixels.*{message}"):
            read_pixels(source, materials)
