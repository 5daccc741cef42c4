from dataclasses import dataclass

from bnor.support.form import Form, Variable


@dataclass(frozen=True)
class Waves:
    cutoff: float


WAVES = Form(Waves, cutoff=Variable("cutoff", "", "highest frequency that travels"))
