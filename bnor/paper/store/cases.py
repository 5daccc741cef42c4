"""Cases as datasets."""

from bnor.paper.cases import Cases
from bnor.support.form import Form

CASES = Form(
    Cases,
    names={"names": "case"},
    case=("case", "name of the case"),
    time=("time", "time since the window opened"),
    x=("x", "position"),
    displacement=("case time x", "displacement"),
    force=("case time x", "body force per unit volume"),
    denoised=("case time x", "displacement with its noise removed"),
)
