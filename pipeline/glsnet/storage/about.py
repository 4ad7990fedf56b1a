"""What the results say of the study and its fit, typed. summary.json is written from it."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from glsnet_core import Family
from glsnet_core.analysis import Product

from ..runtime.messages import Exclusion
from .findings import Finding, columns_first, piece_from_json, without_nan

FORMAT_VERSION = 2
_CODES = ("yes", "no", "true", "false", "y", "n")
# Where summary.json has another name for a field.
_SAVED_AS = {"sentences": "findings", "findings": "tests", "n_people": "n_subjects"}
_RELEASED_ORDER = """
    format_version result_id findings warnings warnings_about notes steps n_subjects n_scans
    n_regions family directed rank rank_at_limit signal_share sparsity converged p_global
    p_global_joint p_largest_subnetwork tests lacks n_selected n_significant n_communities atlas
    covariates confounds titles clearest within_person joint_factors
"""


@dataclass(frozen=True)
class Covariate:
    """One column of the design."""

    name: str
    term: str
    unit: str = ""
    level: str = ""
    reference: str = ""
    interaction: str = ""
    sd: float = 1.0

    @property
    def contrast(self) -> str:
        """What one unit of the slope compares: "male − female", "per year of age"."""
        if self.level:
            return (
                f"{named_level(self.term, self.level)} − {named_level(self.term, self.reference)}"
            )
        return self.interaction or f"per {self.unit or 'unit'} of {self.name}"


def named_level(column: str, level: str) -> str:
    """A code or a yes means nothing without its column."""
    is_code = not any(map(str.isalpha, level)) or level.lower() in _CODES
    return f"{column} {level}" if is_code else level


@dataclass(frozen=True)
class AtlasCredit:
    name: str = ""
    source: str = ""
    licence: str = ""


@dataclass(frozen=True)
class About:
    """A field that saved results lack has its default, so a new one needs no new format."""

    family: Family
    directed: bool = False
    scale: str = ""  # what an edge's value is
    atlas: AtlasCredit = field(default_factory=AtlasCredit)
    result_id: str = ""  # empty for a model that was fitted without a study
    n_people: int = 0
    n_scans: int = 0
    n_regions: int = 0

    # Each term followed by its details, and then the hypotheses.
    findings: list[Finding] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)  # the printed summary
    warnings: list[str] = field(default_factory=list)
    warnings_about: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)  # the notes that belong in the methods

    rank: int = 0
    rank_at_limit: bool = False
    sparsity: float = 0.0
    converged: bool = True
    signal_share: dict[str, float] = field(default_factory=dict)
    n_selected: int = 0
    n_significant: int = 0
    n_communities: int = 0
    densities: list[float] = field(default_factory=list)  # at which graphs were cut, if any were

    covariates: list[Covariate] = field(default_factory=list)
    confounds: list[str] = field(default_factory=list)
    titles: dict[str, str] = field(default_factory=dict)
    lacks: list[str] = field(default_factory=list)  # arrays that an earlier release did not save
    checks: dict[str, Any] = field(default_factory=dict)
    exclusions: list[Exclusion] = field(default_factory=list)
    # study.toml, with every default that its release knew.
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    terms: list[dict[str, Any]] = field(default_factory=list)
    confound_terms: list[Product] = field(default_factory=list)
    levels: dict[str, list[str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    def as_summary(self) -> dict[str, Any]:
        plain = asdict(self) | {
            "family": self.family.name,
            "exclusions": [each._asdict() for each in self.exclusions],
        }
        summary = {_SAVED_AS.get(name, name): value for name, value in plain.items()}
        summary |= {"format_version": FORMAT_VERSION, **self._by_covariate()}
        # What every format has comes first, and the design's description last.
        last = {key: summary.pop(key) for key in ("terms", "confound_terms", "levels", "units")}
        last["scale"] = summary.pop("scale")
        return without_nan(dict.fromkeys(_RELEASED_ORDER.split()) | summary | last)

    def _by_covariate(self) -> dict[str, Any]:
        """What `findings` hold, as the first releases laid it out for scripts."""
        columns = {f.key: f for f in columns_first(self.findings) if f.column is not None}
        joint = [f for f in self.findings if f.role == "term" and not f.has_sign and f.n_edges]

        def of_columns(name: str, default: object) -> dict[str, Any]:
            return {c.name: getattr(columns.get(c.name), name, default) for c in self.covariates}

        return {
            "p_global": of_columns("p_global", np.nan),
            "p_global_joint": {each.name: each.p_global for each in joint},
            "p_largest_subnetwork": of_columns("p_largest_subnetwork", np.nan),
            "clearest": of_columns("clearest", []),
            "within_person": [key for key, each in columns.items() if each.within_person],
            "joint_factors": [each.name for each in joint],
        }

    @classmethod
    def from_summary(cls, summary: dict[str, Any]) -> "About":
        saved = {
            each.name: summary.get(_SAVED_AS.get(each.name, each.name)) for each in fields(cls)
        }
        typed: dict[str, Any] = {
            "family": Family.named,
            "atlas": lambda credit: AtlasCredit(**credit),
            "findings": lambda items: list(map(Finding.from_json, items)),
            "covariates": lambda items: [Covariate(**each) for each in items],
            "exclusions": lambda items: [Exclusion(**each) for each in items],
            "confound_terms": lambda terms: [tuple(map(piece_from_json, each)) for each in terms],
        }
        known = {name: value for name, value in saved.items() if value is not None}
        return cls(**known | {name: typed[name](known[name]) for name in typed if name in known})
