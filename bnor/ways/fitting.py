"""What `bnor.fit` hands to a way in's stages, and its line of progress in a terminal or a notebook."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import xarray as xr
from tqdm import tqdm

from bnor.support.netcdf import Groups, stamped
from bnor.ways.options import Options

if TYPE_CHECKING:
    from bnor.sampling.chain import Chain, PosteriorDensity, Progress

_FORM = "bnor: {desc:<28} {percentage:3.0f}%|{bar:20}| {elapsed}"


class ProgressLine:
    """Counts `stages` as equal. It can follow a chain, as its observer."""

    def __init__(self, stages: int, shown: bool) -> None:
        self._line = tqdm(total=stages, disable=not shown, bar_format=_FORM, mininterval=0.3, miniters=0)
        self._done = 0

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        self._line.set_description_str("stopped" if kind else "done", refresh=False)
        self._line.close()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._line.set_description_str(name)
        yield
        self._done += 1
        self._line.n = self._done

    def resume(self) -> None:
        return None

    def update(self, progress: "Progress", steps: int) -> None:
        self._line.update(self._done + min(progress.state.steps / steps, 0.99) - self._line.n)


@dataclass(frozen=True, kw_only=True)
class Fitting:
    """`sources` is the value of the way's own key as it was given, so it may hold Datasets."""

    options: Options
    sources: Any
    origin: dict[str, Any]
    shows_progress: bool

    def progress(self, stages: int) -> ProgressLine:
        return ProgressLine(stages, self.shows_progress)

    def run_chains(self, density: "PosteriorDensity", line: ProgressLine) -> "list[Chain]":
        """Each is one of the line's stages."""
        # numba is slow to import, and a known cell needs none.
        from bnor.sampling.chain import Sampler, run_chain

        mcmc = self.options.mcmc
        sampler = Sampler(**mcmc.sampler)
        chains = []
        for number in range(mcmc.chains):
            with line.stage(f"chain {number + 1} of {mcmc.chains}"):
                chains.append(
                    run_chain(
                        density, sampler, mcmc.steps, seed=self.options.seed, number=number, observer=line
                    )
                )
        return chains

    def stamped(self, groups: Groups) -> dict[str, xr.Dataset]:
        return {name: stamped(group, self.origin) for name, group in groups.items()}
