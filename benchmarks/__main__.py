"""python -m benchmarks [PART...]: print each part's figures, and renew them in results/benchmarks.json."""

import argparse
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path

from benchmarks import (
    accuracy,
    coverage,
    devito_rival,
    horizons,
    lattice,
    likelihood,
    molecular_dynamics,
    ordinary_records,
    ordinary_scans,
    other_grids,
    plain_sampler,
    plane,
    planning,
    reading,
    refined,
    scaling,
    scan,
    scan_chains,
    scan_coverage,
    sensors,
    study,
)
from benchmarks.common import Figures, periodic_bar
from benchmarks.record import hardware, record
from bnor.dns import training_cases
from bnor.posterior import fit_kernel

PARTS = (
    "likelihood",
    "samplers",
    "study",
    "scaling",
    "bands",
    "noise",
    "horizons",
    "sweep",
    "refined",
    "refined_packets",
    "refined_cost",
    "other_grids",
    "dump_memory",
    "lattice",
    "plane",
    "sensors",
    "coverage",
    "ordinary_records",
    "filtered_noise",
    "planning",
    "reading",
    "scan",
    "scan_chains",
    "scan_cost",
    "scan_coverage",
    "ordinary_scans",
)
# `make bench-plane` and `make bench-plain` prepare the first two, and the others need LAMMPS.
ON_REQUEST = ("devito", "plain_sampler", "molecular_dynamics", "thermostats")
GOALS = {
    "likelihood_speedup": "at least 150, aim 400",
    "likelihood_largest_disagreement": "at most 0.01",
    "noisy_likelihood_speedup": "at least 60",
    "ess_rate_vs_pytuq": "at least 30, aim 100",
    "ess_rate_vs_emcee": "at least 30, aim 100",
    "study_seconds": "at most 300, aim 120",
    "study_time_ratio": "against 9769cd9: at most 0.75, aim 0.5",
    "sweep_dry_run_seconds": "at most 60",
    "clean_frequency_error": "at most 3e-4, aim 5e-5",
    "noisy_frequency_error": "at most 2e-3, aim 5e-4",
    "clean_band_stop_error": "at most 4e-3, aim 1e-3",
    "random_speed_bias": "at most 7e-3 in size",
    "crps_over_the_ensembles": "at most 1.3, aim 1.1",
    "reading_commas_over_pandas": "at most 2",
    "reading_semicolons_over_pandas": "at most 2",
    "ordinary_records_all_wrong_in_silence": "at most 2 in 100",
    "ordinary_records_all_right_with_an_alarm": "at most 10 in 100 of the right ones",
    "scan_gap_rms_error": "at most 0.15, aim 0.05",
    "scan_overlap_rms_error": "at most 0.6, aim 0.3",
    "scan_gap_rival_over_ours": "at least 3, aim 10",
    "scan_overlap_rival_over_ours": "at least 3, aim 10",
    "scan_coverage_frequency_inside_mean": "0.85 to 0.99",
    "scan_16_cells_seconds": "at most 10",
    "scan_200_cells_seconds": "at most 120",
    "scan_200_cells_megabytes": "at most 2000",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        help=f"any of {', '.join(PARTS)}; all of them by default. Or, on request: {', '.join(ON_REQUEST)}",
    )
    parser.add_argument("--output", type=Path, default=Path("results/benchmarks.json"))
    parser.add_argument("--against", metavar="COMMIT", help="also time the study as it was at this commit")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*PARTS, *ON_REQUEST}:
        parser.error(f"there is no part {unknown.pop()}")

    bar = periodic_bar()
    fitted = cache(lambda: fit_kernel(training_cases(bar.rig, bar.training), bar.space))
    parts: dict[str, Callable[[], Figures]] = {
        "likelihood": lambda: likelihood.measure(fitted()),
        "samplers": lambda: import_module("benchmarks.samplers").measure(fitted()),  # it needs the peers
        "study": lambda: study.measure(arguments.against),
        "scaling": lambda: scaling.measure(fitted().density.phase1, fitted().mode),
        "bands": lambda: accuracy.bands_and_ends(bar, fitted().mode),
        "horizons": horizons.measure,
        "sweep": study.measure_sweep,
        "lattice": lattice.measure,
        "sensors": sensors.measure,
        "coverage": coverage.measure,
        "ordinary_records": ordinary_records.measure,
        "filtered_noise": ordinary_records.measure_in_filtered_noise,
        "planning": planning.measure,
        "reading": reading.measure,
        "plane": plane.measure,
        "scan": scan.measure,
        "scan_chains": scan_chains.measure,
        "scan_cost": scan.measure_cost,
        "scan_coverage": scan_coverage.measure,
        "ordinary_scans": ordinary_scans.measure,
        "devito": devito_rival.measure,
        "plain_sampler": plain_sampler.measure,
        "refined": refined.measure,
        "refined_packets": refined.measure_packets,
        "refined_cost": refined.measure_cost,
        "other_grids": other_grids.measure,
        "dump_memory": molecular_dynamics.measure_memory,
        "molecular_dynamics": molecular_dynamics.measure,
        "thermostats": molecular_dynamics.measure_thermostats,
        "noise": lambda: accuracy.noise(bar, fitted().density.regression.cases),
    }
    print(hardware())
    for part in arguments.parts or PARTS:
        print(f"\n{part}", flush=True)
        figures = parts[part]()
        for key, value in figures.items():
            print(f"  {key:<56}{value:>12.4g}   {GOALS.get(key, '')}", flush=True)
        record(arguments.output, part, figures)


if __name__ == "__main__":
    main()
