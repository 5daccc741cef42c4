"""A scanned plate, and what its figures show of the scan, as the groups `model` and `views` of lattice.nc."""

from bnor.planes.scan.fit.views import Views
from bnor.planes.scan.plate import ScannedPlate
from bnor.support.form import Form

PLATE = Form(
    ScannedPlate,
    names={"hits": "hit"},
    parameters=("parameter", "of the best relation"),
    moves=("sample parameter", "change of the parameters, along their slopes"),
    ripples=(
        "sample quantity ripple",
        "terms of the random field in log frequency, and in decay over frequency",
    ),
    doubt=("phase_y phase_x", "deviation of that field, in the order of an FFT"),
    trained=("phase_y phase_x", "whether the scan holds this wave"),
    scatter=("sample", "deviation of a node's mass, over its mean"),
    hit=("hit", "name of the hit"),
    places=("hit axis", "where it struck, as x and y"),
    left_out=(
        "hit reason",
        "points that are missing, dead or noisy, and nodes that follow no wave or are in no patch",
    ),
)
VIEWS = Form(
    Views,
    x=("x", "position along x"),
    y=("y", "position along y"),
    measured=("y x", "the nodes within the band, over the largest"),
    fitted=("y x", "the fit to them"),
    omega=("omega", "angular frequency"),
    power=("omega ky kx", "the f-k picture over its highest peak, in the order of an FFT"),
)
