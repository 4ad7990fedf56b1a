"""What the fit, the estimates and the variants give cause to warn of."""

import pandas as pd

from glsnet_core import FitChecks

from ...runtime.messages import Note, counted, listing
from ...storage.record import POOR_FIT_Z

_ENTANGLED = 0.5


def variant_notes(sensitivity: pd.DataFrame) -> list[Note]:
    failed = sensitivity[sensitivity["problem"] != ""].drop_duplicates("variant")
    return [
        Note(f'The variant "{variant}" could not be run: {problem}', warning=True)
        for variant, problem in zip(failed["variant"], failed["problem"], strict=True)
    ]


def fit_notes(checks: FitChecks, scans: pd.DataFrame) -> list[Note]:
    notes = [
        Note(
            f"The confounds explain {share:.0%} of the variance of {name}, so only the rest of it "
            "can show an effect.",
            warning=True,
            about=(name,),
        )
        for name, share in checks.entanglement.items()
        if share > _ENTANGLED
    ]
    scans = scans.assign(deviance_z=checks.scan_z)
    poor = scans[scans["deviance_z"] > POOR_FIT_Z].sort_values("deviance_z", ascending=False)
    if len(poor):
        who = (poor["participant_id"] + "/" + poor["session"]).str.removesuffix("/")
        text = (
            f"The model fits {counted(len(poor), 'scan')} far worse than the rest: {listing(who)}."
        )
        notes.append(Note(f"{text} Look at the data, and exclude what is faulty.", warning=True))
    return notes


def effect_notes(edges: pd.DataFrame) -> list[Note]:
    lacking = edges[edges["effect"].isna()].groupby("covariate", sort=False).size()
    return [
        Note(
            f"The effect of {name} has no size on {counted(count, 'listed connection')}: too few "
            "people have them, or one group always or never does.",
            about=(str(name),),
        )
        for name, count in lacking.items()
    ]
