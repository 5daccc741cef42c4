"""Uses every public name and argument of release 0.2.0. found.json holds what that release gave."""

from pathlib import Path

import numpy as np
import xarray as xr

import bnor

release = globals()["FOLDER"]
fitted = release / "fitted"
found = {}


def note(name, result):
    """A Dataset counts by each variable's RMS."""
    if not isinstance(result, xr.Dataset):
        found[name] = np.asarray(result).tolist()
        return
    for key, values in result.data_vars.items():
        found[f"{name}: {key}{values.dims}"] = float(np.sqrt((values.astype(float) ** 2).mean()))


def groups(path):
    with xr.open_datatree(path) as tree:
        return {name: group.to_dataset().load() for name, group in tree.children.items()}


def burst(t):
    return np.sin(1.5 * t) * np.exp(-((t / 5 - 3) ** 2))


def bump(x, y=9):
    return np.exp(-((x - 9) ** 2 + (y - 9) ** 2) / 4)


models = {
    "paper": bnor.load(fitted / "stack"),
    "layers": bnor.load(path=fitted / "stack", model="lattice"),
    "records": bnor.load(fitted / "rod/lattice.nc"),
    "plane": bnor.load(str(fitted / "plate")),
}
for name, model in models.items():
    note(f"{name} class", [type(model).__name__, repr(model).splitlines()[0]])
    note(f"{name} band stop", [model.band_stop, model.highest_trained_frequency])
    note(f"{name} checks", [f"{key} {check.holds} {check.message}" for key, check in model.checks.items()])
    note(f"{name} kernel", model.kernel())
    note(f"{name} panels", len(model.plot().axes))
    model.write_kernel_table(path=f"{name}.csv")
    note(f"{name} columns", Path(f"{name}.csv").read_text().splitlines()[0])
    note(f"{name} table", np.linalg.norm(np.loadtxt(f"{name}.csv", delimiter=",", skiprows=1)))
    model.save(folder=name)
    note(f"{name} files", sorted(path.name for path in Path(name).iterdir()))

for name in ("paper", "layers", "records"):
    model = models[name]
    note(f"{name} range", model.band_stop_range)
    note(f"{name} bonds", model.kernel(xi=[0.45, 0.9]))
    note(f"{name} dispersion", model.dispersion(k=[1, 3]))
    note(f"{name} group velocity", model.group_velocity(omega=[1, 2]))
    note(f"{name} driven", model.predict(span=(0, 18), times=[20, 60], end_velocity=burst, members=8, seed=3))
    note(f"{name} echo", model.predict((0, 18), 60, end_displacement=burst, far_end="free", members=0))
    loads = {"initial_displacement": bump, "initial_velocity": bump, "force": lambda x, t: bump(x) * burst(t)}
    note(f"{name} loaded", model.predict((0, 18), [5, 20], members=0, **loads))

for name in ("layers", "records"):
    model = models[name]
    note(f"{name} interval", model.band_stop_interval)
    note(f"{name} stop band", model.stop_band())
    for curve in ("wavenumber", "phase_velocity", "attenuation"):
        note(f"{name} {curve}", getattr(model, curve)(omega=[1, 2, 4]))

plane = models["plane"]
note("plane dispersion", plane.dispersion(k=[[1, 0], [2, -1]]))
note("plane source", plane.predict(cells=(16, 12), times=[30, 40], point_sources=[(5.2, 3.9, burst)]))
loads = {
    "initial_displacement": bump,
    "initial_velocity": bump,
    "force": lambda x, y, t: bump(x, y) * burst(t),
}
note("plane loaded", plane.predict((16, 16), [5, 20], boundary="unbounded", resolved=False, **loads))

sampled = groups(fitted / "stack/posterior.nc")
by_hand = [
    bnor.Posterior(sampled["thinned"], xr.load_dataset(fitted / "stack/embedded.nc"), groups=sampled),
    bnor.LatticeModel(groups=groups(fitted / "stack/lattice.nc")),
    bnor.LatticeModel(groups(fitted / "rod/lattice.nc")),
    bnor.PlaneModel(groups=groups(fitted / "plate/lattice.nc")),
]
note("band stops by hand", [model.band_stop for model in by_hand])

time, x = 0.05 * np.arange(61), 0.1 * np.arange(81)
waves = [np.cos(omega * time[:, None] - 5 * np.arcsin(omega / 5) * x) for omega in (1, 2, 3, 4, 4.7)]
data = xr.Dataset({"displacement": (("case", "time", "x"), waves)}, {"time": time, "x": x})
options = {"seed": 2, "progress": False, "mcmc": {"chains": 2, "steps": 12_000, "burn_in": 2000}}
disc = {"size": 1, "moduli": [1, 10], "densities": [1, 8], "radius": 0.35}
fits = [
    bnor.fit(data=data, horizon=1.2, model="paper", max_values=10**6, **options),
    bnor.fit(moduli=[1, 0.25], densities=[1, 1], layer_size=0.2, model="lattice", **options),
    bnor.fit(records=release / "study/hit.csv", period=0.4, **options),
    bnor.fit(cell=disc, points=8, training_cells=16, **options),
]
note("fitted classes", [type(model).__name__ for model in fits])
note("sampled band stops", [model.band_stop for model in fits])
note("warnings", [issubclass(kind, UserWarning) for kind in (bnor.FitWarning, bnor.ExtrapolationWarning)])
