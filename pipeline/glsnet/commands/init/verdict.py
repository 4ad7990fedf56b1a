"""Checks a new study as `glsnet check` would."""

from collections import Counter
from pathlib import Path

from ...runtime.messages import InputError, counted
from ...stages.read.networks.stage import stack_index
from ...stages.read.participants.cohort import load_cohort
from ...study.files import open_study
from ..check import read_study

# Beyond this, reading every scan would keep the user waiting for minutes.
_MOST_BYTES = 500e6


def verdict_on(path: Path) -> tuple[list[str], bool]:
    """What to say, and whether the study passes without a warning."""
    try:
        study = open_study(path)
        size = sum(file.stat().st_size for file in study.paths if file.is_file())
        if not study.problems and (
            size > _MOST_BYTES or study.settings.networks.source in ("bold", "tractogram")
        ):
            cohort = load_cohort(study, stack_index(study))
            n_scans, exclusions, notes = len(cohort.scans), cohort.exclusions, cohort.notes
            lines = [
                (
                    f"The table matches {counted(n_scans, 'scan')}. Their files are left for "
                    "check to read."
                )
            ]
        else:
            reading = read_study(path)
            scans, exclusions, notes = (
                reading.design.scans,
                reading.design.exclusions,
                reading.notes,
            )
            people = counted(scans["participant_id"].nunique(), "person", "people")
            lines = [f"It passes check, with {counted(len(scans), 'scan')} of {people}."]
    except InputError as error:
        problems = [f"  {line}" for line in str(error).splitlines()]
        return ["It does not pass check yet:", *problems], False
    reasons = Counter(exclusion.reason for exclusion in exclusions)
    lines += [f"  Excluded, {reason}: {count}" for reason, count in reasons.items()]
    warnings = [f"  Warning: {note.text}" for note in dict.fromkeys(notes) if note.warning]
    return lines + warnings, not warnings
