"""What the embedded model is calibrated on."""

from dataclasses import dataclass

from bnor.dns.design import Rig, TrainingDesign
from bnor.paper.kernel import KernelSpace


@dataclass(frozen=True)
class CalibrationDesign:
    """The training plane waves of a bar, seen at `times` on `layouts` layouts by ensembles of `members`."""

    rig: Rig
    training: TrainingDesign
    space: KernelSpace
    lambda2: float | None
    times: tuple[float, ...]
    layouts: int
    members: int
