"""Uses every public name and argument of release 0.3.0. found.json holds what that release gave."""

from pathlib import Path

import numpy as np
import xarray as xr

import bnor
from bnor.io.layout import SNAKEFILE

release = globals()["FOLDER"]
fitted = release / "fitted"
found = {}


def note(name, result):
    """A Dataset counts by each variable's RMS, its share of NaN, and its unit."""
    if not isinstance(result, xr.Dataset):
        found[name] = np.asarray(result).tolist()
        return
    for key, variable in result.data_vars.items():
        values = variable.values.astype(float)
        known = np.nan_to_num(values)
        found[f"{name}: {key}{variable.dims}"] = [np.sqrt(np.mean(known**2)), np.isnan(values).mean()]
    found[f"{name}: labels"] = [
        f"{key} {result[key].attrs.get('units', '')}" for key in sorted(result.coords)
    ]


def groups(path):
    with xr.open_datatree(path) as tree:
        return {name: group.to_dataset().load() for name, group in tree.children.items()}


def burst(t):
    return np.sin(1.5 * t) * np.exp(-((t / 5 - 3) ** 2))


def bump(x, y=6):
    return np.exp(-((x - 6) ** 2 + (y - 6) ** 2) / 4)


def use_stored_models():
    models = {
        "paper": bnor.load(fitted / "stack", model="paper"),
        "layers": bnor.load(path=fitted / "stack", model="lattice"),
        "lossy": bnor.load(fitted / "lossy"),
        "data": bnor.load(fitted / "field/posterior.nc"),
        "records": bnor.load(fitted / "rod"),
        "cell": bnor.load(str(fitted / "plate")),
        "scan": bnor.load(fitted / "scanned/lattice.nc"),
    }
    for name, model in models.items():
        note(f"{name} class", [type(model).__name__, repr(model).splitlines()[0]])
        note(f"{name} band stop", [model.band_stop, model.highest_trained_frequency])
        note(
            f"{name} checks", [f"{key} {check.holds} {check.message}" for key, check in model.checks.items()]
        )
        note(f"{name} kernel", model.kernel())
        note(f"{name} panels", len(model.plot().axes))
        model.write_kernel_table(path=f"{name}.csv")
        note(f"{name} columns", Path(f"{name}.csv").read_text().splitlines()[0])
        note(f"{name} table", np.linalg.norm(np.loadtxt(f"{name}.csv", delimiter=",", skiprows=1)))
        model.save(folder=name)
        note(f"{name} files", sorted(path.name for path in Path(name).iterdir()))

    for name in ("paper", "layers", "data", "records"):
        use_bar(name, models[name])
    for name, omega in (("layers", [1, 2, 4]), ("records", [1, 2, 4]), ("lossy", [1e5, 1e6])):
        use_lattice(name, models[name], omega)
    note("layers pushed", models["layers"].predict((0, 9), [20], end_stress=burst))
    use_cell(models["cell"])
    use_scan(models["scan"])
    build_by_hand()


def use_bar(name, model):
    note(f"{name} range", model.band_stop_range)
    note(f"{name} bonds", model.kernel(xi=[0.45, 0.9]))
    note(f"{name} dispersion", model.dispersion(k=[1, 3]))
    note(f"{name} group velocity", model.group_velocity(omega=[1, 2]))
    note(f"{name} driven", model.predict(span=(0, 18), times=[20, 40], end_velocity=burst, members=8, seed=3))
    note(f"{name} echo", model.predict((0, 18), 50, end_displacement=burst, far_end="free", members=0))
    loads = {"initial_displacement": bump, "initial_velocity": bump, "force": lambda x, t: bump(x) * burst(t)}
    note(f"{name} loaded", model.predict((0, 18), [5, 20], members=0, **loads))


def use_lattice(name, model, omega):
    note(f"{name} interval", model.band_stop_interval)
    note(f"{name} stop band", model.stop_band())
    for curve in ("wavenumber", "phase_velocity", "attenuation"):
        note(f"{name} {curve}", getattr(model, curve)(omega=omega))


WAVE_VECTORS = [[1, 0], [2, -1]]
PLANE_LOADS = {
    "initial_displacement": bump,
    "initial_velocity": bump,
    "force": lambda x, y, t: bump(x, y) * burst(t),
}


def use_cell(plane):
    note("cell bands", plane.bands(k=WAVE_VECTORS, count=3))
    note("cell stop bands", plane.stop_bands())
    note("cell dispersion", plane.dispersion(k=WAVE_VECTORS))
    note("cell source", plane.predict(cells=(12, 10), times=[30, 40], point_sources=[(5.2, 3.9, burst)]))
    note("cell loaded", plane.predict((12, 12), [5], boundary="unbounded", resolved=False, **PLANE_LOADS))


def use_scan(plate):
    for curve in ("dispersion", "group_velocity", "damping"):
        note(f"scan {curve}", getattr(plate, curve)(k=WAVE_VECTORS))
    note("scan interval", plate.band_stop_interval)
    note("scan scatter", plate.scatter())
    note("scan hits", plate.hits())
    note("scan size", plate.size)
    note("scan figures", [len(plate.plot(kind=kind).axes) for kind in ("contours", "snapshot")])
    source = [(5.2, 3.9, burst)]
    note("scan source", plate.predict(cells=(12, 10), times=[30, 40], point_sources=source, members=20))
    note("scan loaded", plate.predict((12, 12), [5], boundary="unbounded", members=20, **PLANE_LOADS))


def build_by_hand():
    sampled = groups(fitted / "stack/posterior.nc")
    models = [
        bnor.Posterior(sampled["thinned"], xr.load_dataset(fitted / "stack/embedded.nc"), groups=sampled),
        bnor.LatticeModel(groups=groups(fitted / "stack/lattice.nc")),
        bnor.LatticeModel(groups(fitted / "rod/lattice.nc")),
        bnor.PlaneModel(groups=groups(fitted / "plate/lattice.nc")),
        bnor.ScanModel(groups=groups(fitted / "scanned/lattice.nc")),
    ]
    note("band stops by hand", [model.band_stop for model in models])
    note("snakefile", SNAKEFILE.is_file())
    note("warnings", [issubclass(kind, UserWarning) for kind in (bnor.FitWarning, bnor.ExtrapolationWarning)])
    note("error", issubclass(bnor.InputError, ValueError))


def fit_and_plan():
    study = release / "study"
    layers = [{"width": 0.2, "modulus": modulus, "density": 1, "loss": 0.002} for modulus in (1, 0.25)]
    options = {"seed": 2, "progress": False, "mcmc": {"chains": 2, "steps": 12_000, "burn_in": 2000}}
    fits = [
        bnor.fit(data=study / "field.nc", horizon=1.2, degree=10, model="paper", max_values=10**6, **options),
        bnor.fit(layers=layers, model="lattice", **options),
        bnor.fit(records=study / "hit.csv", period=0.4, held_out=["2.4"], wave_speed=0.63, **options),
        bnor.fit(cell={"size": 1, "moduli": [1, 10], "densities": [1, 8], "radius": 0.35}, **options),
        bnor.fit(scan=study / "scan.nc", period=[1, 1], density=3, **options),
    ]
    note("fitted classes", [type(model).__name__ for model in fits])
    note("fitted checks", [" ".join(sorted(model.checks)) for model in fits])
    note("sampled band stops", [model.band_stop for model in fits])

    positions = [0.4, 0.8, 2.0, 3.6, 5.6, 7.2]
    rig = bnor.plan(
        layers=layers, cells=20, noise=0.02, positions=positions, quantity="velocity", disorder=0, seed=2
    )
    note("plan class", [isinstance(rig, bnor.Plan), *(check.holds for check in rig.checks.values())])
    note("plan", [*rig.positions, rig.period, rig.hit_duration, rig.dt, rig.duration, rig.band_stop])
    note("sampled plan", rig.band_stop_deviation)
    note("plan records", rig.records(seed=1))
    note("advised sensors", len(bnor.plan(layers=layers, cells=12, noise=0.02, sensors=5).positions))
