"""Error rates and power: `python -m workflows.validation NAME --data DIR`."""

from .calibration import confounding, shuffles
from .designs import designs
from .power import power

VALIDATIONS = {
    validation.__name__: validation for validation in (shuffles, confounding, designs, power)
}
