"""The draws that all bands come from: the group `thinned` of posterior.nc."""

from bnor.paper.predict.draws import Draws
from bnor.support.form import Form

DRAWS = Form(
    Draws,
    coefficients=("sample m", "Bernstein coefficients"),
    log_sigma=("sample", "logarithm of the noise scale"),
)
