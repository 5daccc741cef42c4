from bnor.springs.store import WAVES
from bnor.ways.datasets import write_table
from bnor.ways.model import Model


class SpringsModel(Model):
    @property
    def highest_trained_frequency(self):
        return WAVES.restore(self._groups["model"]).cutoff

    def _rows(self):
        return {"cutoff": f"{self.highest_trained_frequency:g}"}

    def write_kernel_table(self, path):
        write_table(path, {"xi": [1], "kernel": [self.highest_trained_frequency**2 / 4]})


MODEL = SpringsModel
