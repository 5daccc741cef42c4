"""Cases as datasets."""

from bnor.paper.cases import Cases
from bnor.support.form import Attribute, Form, InUnits, Variable

CASES = Form(
    Cases,
    names=Variable("case", "case", "name of the case"),
    time=Variable("time", "time", "time since the window opened"),
    x=Variable("x", "x", "position"),
    displacement=Variable("displacement", "case time x", "displacement"),
    force=Variable("force", "case time x", "body force per unit volume"),
    density=Attribute("density"),
    denoised=Variable("denoised", "case time x", "displacement with its noise removed", optional=True),
    units=InUnits(),
)
