"""Error rates and power: `python -m workflows.validation NAME --data DIR`."""

from .effects.bins import bins
from .effects.changes import changes
from .effects.detection import detection
from .effects.map_tests import following
from .effects.places import leaks, places
from .effects.planted import chosen_network, curves
from .effects.power import power
from .effects.replication import replication
from .effects.scores import prediction, sizes
from .effects.sensitivity import sensitivity
from .effects.strength import strength
from .errors.calibration import shuffles
from .errors.generated import generated
from .errors.harmonising import harmonising
from .errors.people import people
from .errors.scan_length import scan_length
from .errors.visits import many_ages, one_visit
from .estimates.communities import communities
from .estimates.intervals import intervals
from .estimates.maps import maps
from .estimates.selection import selection

VALIDATIONS = {
    validation.__name__: validation
    for validation in (
        generated,
        one_visit,
        many_ages,
        shuffles,
        power,
        places,
        leaks,
        bins,
        changes,
        following,
        strength,
        maps,
        intervals,
        selection,
        communities,
        detection,
        people,
        scan_length,
        harmonising,
        sensitivity,
        curves,
        chosen_network,
        prediction,
        sizes,
        replication,
    )
}
