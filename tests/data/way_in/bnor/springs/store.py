from dataclasses import dataclass

from bnor.support.form import Form


@dataclass(frozen=True)
class Waves:
    cutoff: float


WAVES = Form(Waves, cutoff=("", "highest frequency that travels"))
