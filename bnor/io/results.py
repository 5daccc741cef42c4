"""A bar's results, read for the figures and the summary."""

from collections.abc import Mapping

from bnor.io.netcdf import read
from bnor.report.results import Results


def read_results(name: str, paths: Mapping[str, str]) -> Results:
    """`paths` holds the files by their names without a suffix."""
    optional = {
        key: read(paths[key]) if key in paths else None for key in ("validation", "dns", "scores", "embedded")
    }
    return Results(
        name=name,
        phase1=read(paths["phase1"]),
        posterior=read(paths["posterior"], "posterior").merge(read(paths["posterior"], "sample_stats")),
        diagnostics=read(paths["posterior"], "diagnostics"),
        curves={
            group: read(paths["curves"], group)
            for group in ("kernel", "dispersion", "group_velocity", "properties")
        },
        examples=read(paths["examples"]),
        **optional,
    )
