import math

from bnor.springs.model import SpringsModel
from bnor.springs.store import WAVES, Waves


def fit(bar, fitting):
    return SpringsModel(fitting.stamped(model_groups(bar)))


def model_groups(bar):
    return {"model": WAVES.dataset(Waves(cutoff=2 * math.sqrt(bar.spring / bar.mass)))}
