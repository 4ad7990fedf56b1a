"""Every experiment of the paper: `python -m workflows.experiments NAME`."""

from .blockmodel import blockmodel
from .convergence import convergence
from .heat_map import heat_map
from .latent_factor import latent_factor
from .studies import studies
from .table1 import table1
from .table2 import table2

EXPERIMENTS = {
    experiment.__name__.replace("_", "-"): experiment
    for experiment in (table1, table2, heat_map, blockmodel, latent_factor, convergence, studies)
}
