"""The draws that all bands come from: the group `thinned` of posterior.nc."""

from bnor.paper.predict.draws import Draws
from bnor.paper.store.fits import SPACE
from bnor.support.form import Form, Variable

DRAWS = Form(
    Draws,
    space=SPACE,
    coefficients=Variable("coefficients", "sample m", "Bernstein coefficients"),
    log_sigma=Variable("log_sigma", "sample", "logarithm of the noise scale"),
)
