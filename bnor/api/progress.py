"""One line of progress, in a terminal or a notebook."""

from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from bnor.sampling.chain import Progress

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

    def update(self, progress: Progress, steps: int) -> None:
        self._line.update(self._done + min(progress.state.steps / steps, 0.99) - self._line.n)
