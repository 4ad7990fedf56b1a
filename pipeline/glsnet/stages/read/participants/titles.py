"""How figures and the report name the table's columns."""

from collections.abc import Iterable

from ....formats.tables import setting_for
from ....study.files import Study
from .sidecars import Sidecars


def column_titles(study: Study, names: Iterable[str]) -> dict[str, str]:
    """From the study, else the long name in a BIDS sidecar. A column may have neither."""
    # A faulty sidecar was reported when the table was read.
    sidecars, titles = Sidecars(study.table_files, notes=[]), {}
    for name in names:
        stated = str(setting_for(name, study.settings.participants.titles) or "")
        if words := stated.split() or sidecars.long_name(name).split():
            titles[name] = " ".join(words)
    return titles
