"""A scanned plate, and what its figures show of the scan, as the groups `model` and `views` of lattice.nc."""

from bnor.planes.scan.fit.views import Views
from bnor.planes.scan.plate import ScannedPlate
from bnor.planes.scan.relation import Relation
from bnor.planes.scan.waves import Waves
from bnor.support.form import Attribute, Form, InUnits, Variable

PLATE = Form(
    ScannedPlate,
    waves=Form(
        Waves,
        relation=Form(
            Relation,
            parameters=Variable("parameters", "parameter", "of the best relation"),
            scale=Attribute("scale"),
        ),
        moves=Variable("moves", "sample parameter", "change of the parameters, along their slopes"),
        ripples=Variable(
            "ripples",
            "sample quantity ripple",
            "terms of the random field in log frequency, and in decay over frequency",
        ),
        doubt=Variable("doubt", "phase_y phase_x", "deviation of that field, in the order of an FFT"),
        trained=Variable("trained", "phase_y phase_x", "whether the scan holds this wave"),
        periodic=Attribute("periodic"),
    ),
    size=Attribute("size"),
    density=Attribute("density"),
    band=Attribute("band"),
    scatter=Variable("scatter", "sample", "deviation of a node's mass, over its mean"),
    hits=Variable("hit", "hit", "name of the hit"),
    places=Variable("places", "hit axis", "where it struck, as x and y"),
    left_out=Variable(
        "left_out",
        "hit reason",
        "points that are missing, dead or noisy, and nodes that follow no wave or are in no patch",
    ),
    checks=Attribute("checks"),
    units=InUnits(),
)
VIEWS = Form(
    Views,
    time=Attribute("time"),
    x=Variable("x", "x", "position along x"),
    y=Variable("y", "y", "position along y"),
    measured=Variable("measured", "y x", "the nodes within the band, over the largest"),
    fitted=Variable("fitted", "y x", "the fit to them"),
    omega=Variable("omega", "omega", "angular frequency"),
    power=Variable("power", "omega ky kx", "the f-k picture over its highest peak, in the order of an FFT"),
)
