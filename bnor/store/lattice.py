"""A lattice model as a dataset."""

import xarray as xr

from bnor.data.units import Units
from bnor.lattice.corrector import Corrector
from bnor.lattice.model import Lattice
from bnor.lattice.plane.model import PlaneLattice
from bnor.lattice.relation import Relation
from bnor.store.netcdf import labelled
from bnor.support.checks import checks_from_json, checks_to_json


def lattice_dataset(lattice: Lattice) -> xr.Dataset:
    relation = lattice.relation
    corrector = lattice.corrector
    attributes = {key: getattr(relation, key) for key in ("period", "scale", "viscous", "band")}
    attributes |= {key: getattr(lattice, key) for key in ("misfit", "density", "reach", "dt")}
    attributes |= {
        "periodic": int(lattice.periodic),
        "checks": checks_to_json(lattice.checks),
        **lattice.units.attributes,
    }
    dataset = labelled(
        attributes,
        coefficients=("sample m", relation.coefficients, "coefficients of F, the viscous ones last"),
    )
    if corrector is not None:
        dataset.update(
            labelled(
                left=("term depth", corrector.left, "numerator of the left node's weight"),
                right=("term depth", corrector.right, "numerator of the right node's weight"),
                common=("term", corrector.common, "denominator of both weights"),
                free_end=("term", corrector.free_end, "last node but one over the last, at a free end"),
            )
        )
    return dataset


def lattice_of(dataset: xr.Dataset) -> Lattice:
    stored = dataset.attrs
    scale = float(stored["scale"])
    low, high = stored["band"]
    parts = ("left", "right", "common", "free_end")
    return Lattice(
        relation=Relation(
            float(stored["period"]),
            scale,
            dataset["coefficients"].values,
            int(stored["viscous"]),
            (float(low), float(high)),
        ),
        corrector=Corrector(scale, **{part: dataset[part].values for part in parts})
        if "left" in dataset
        else None,
        misfit=float(stored["misfit"]),
        density=float(stored["density"]),
        reach=int(stored["reach"]),
        dt=float(stored["dt"]),
        periodic=bool(stored["periodic"]),
        checks=checks_from_json(stored["checks"]),
        units=Units.of(stored),
    )


def plane_dataset(lattice: PlaneLattice) -> xr.Dataset:
    attributes = {key: getattr(lattice, key) for key in ("size", "reach", "corrector_reach", "trained")}
    return labelled(
        attributes | {"dimensions": 2, "checks": checks_to_json(lattice.checks)},
        weights=("bond", lattice.weights, "kernel over density, for half of the offsets"),
        taps=("pattern offset", lattice.taps, "weight of each node on each pattern"),
        patterns=("pattern point", lattice.patterns, "shapes within a cell"),
        density=("row column", lattice.density, "density at the cell's points"),
        misfits=("kind bin", lattice.misfits, "held-out errors of frequency and of the field"),
    )


def plane_of(dataset: xr.Dataset) -> PlaneLattice:
    stored = dataset.attrs
    return PlaneLattice(
        size=float(stored["size"]),
        reach=int(stored["reach"]),
        corrector_reach=int(stored["corrector_reach"]),
        trained=float(stored["trained"]),
        checks=checks_from_json(stored["checks"]),
        **{name: dataset[name].values for name in ("weights", "taps", "patterns", "density", "misfits")},
    )
