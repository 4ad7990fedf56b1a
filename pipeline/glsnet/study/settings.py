"""study.toml: its keys, their defaults, and clear errors."""

import os
import re
import sys
import tomllib
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    RootModel,
    ValidationError,
    model_serializer,
    model_validator,
)

from ..runtime.decoding import read_text
from ..runtime.limits import MOST_PERMUTATIONS, MOST_QUESTIONS, MOST_SCANS
from ..runtime.messages import InputError, did_you_mean

JOIN_STACKS = (
    "If each group has a stack of its own, in several arrays or files, first join them into one, "
    "in the order of the table."
)
_DEEPEST = 12
_BEYOND_ANY_SETTING = "a number too large, or brackets nested too deeply, for any key. Correct it."


def _as_texts(value: Any) -> Any:
    values = value if isinstance(value, list) else [value]
    return [str(item) if isinstance(item, int | float) else item for item in values]


Texts = Annotated[list[str], BeforeValidator(_as_texts)]
Names = Annotated[Texts, Field(min_length=1)]
Terms = Annotated[list[Annotated[str, Field(max_length=500)]], BeforeValidator(_as_texts)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=1)]
Auto = Literal["auto"]


def _words(annotation: Any) -> list[str]:
    """The choices of a key, at any depth of its type."""
    if isinstance(annotation, str):
        return [annotation]
    return [word for part in get_args(annotation) for word in _words(part)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {
            key: value.lower()
            if isinstance(value, str)
            and key in cls.model_fields
            and value.lower() in _words(cls.model_fields[key].annotation)
            else value
            for key, value in given.items()
        }


class Bounds(_Section):
    min: float = float("-inf")
    max: float = float("inf")


class ParticipantsSettings(_Section):
    table: Names
    covariates: Terms = []
    id: str | Names | None = None
    session: str | Names | None = None
    sheet: str | None = None
    confounds: Terms = []
    blocks: str | Names | None = None
    relatives: str | None = None
    motion: str | None = None
    factors: Texts = []
    keep: dict[str, Bounds | Texts] = {}
    exclude: Texts = []
    levels: dict[str, dict[str, str] | Texts] = {}
    units: dict[str, str] = {}
    missing: Texts = []
    titles: dict[str, str] = {}

    @property
    def id_columns(self) -> list[str]:
        return _as_texts(self.id or [])

    @property
    def session_columns(self) -> list[str]:
        return _as_texts(self.session or [])

    @property
    def id_name(self) -> str:
        """The column of ids. Several are joined into one, which the tables get under this name."""
        return " + ".join(self.id_columns)

    @property
    def session_name(self) -> str:
        return " + ".join(self.session_columns)

    @property
    def block_columns(self) -> list[str]:
        return list(dict.fromkeys(_as_texts(self.blocks or [])))

    @property
    def block_name(self) -> str:
        """The cohort's column of blocks. Several are joined into one, under this name."""
        return " + ".join(self.block_columns)


class NetworksSettings(_Section):
    files: str
    edges: Literal["binary", "count", "weighted"]
    source: Literal["matrix", "timeseries", "bold", "tractogram"] = "matrix"
    ids: str | None = None
    variable: str | None = None
    # Of several in each file: the one to read, counted from 1, or the session that each is.
    matrix: Count | Annotated[list[str], Field(min_length=2)] | None = None
    coordinates: str | None = None
    vector_order: Literal["scipy", "nilearn", "matlab"] = "scipy"
    time_axis: Literal["auto", "rows", "columns"] = "auto"
    scan_axis: Literal["auto", "first", "last"] = "auto"
    directed: Auto | bool = "auto"
    connectivity: Literal["partial correlation", "correlation", "fisher z", "matrix log"] = (
        "partial correlation"
    )
    density: Annotated[float, Field(gt=0, lt=1)] | None = None
    threshold: Annotated[float, Field(allow_inf_nan=False)] | None = None
    absolute: bool = False
    zeros: Literal["value", "missing"] | None = None
    harmonise: str | None = None
    stretches: bool = True
    labels: str | None = None
    radius: Annotated[float, Field(ge=0, le=20)] | None = None
    regressors: str | None = None
    regressor_columns: Texts | None = None
    high_pass: Positive | None = None
    low_pass: Positive | None = None
    t_r: Positive | None = None
    scrub_fd: Positive | None = None

    @property
    def from_signals(self) -> bool:
        return self.source in ("timeseries", "bold")

    @property
    def order_is_stated(self) -> bool:
        return "vector_order" in self.model_fields_set

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        given = self.model_fields_set
        if {"density", "threshold"} <= given:
            raise ValueError("give density or threshold, not both")
        if self.edges != "binary" and (unused := given & {"density", "threshold"}):
            raise ValueError(
                f'{unused.pop()} makes binary edges. Remove it or set edges = "binary"'
            )
        if self.from_signals and self.edges == "count":
            raise ValueError('correlations are not counts. Set edges = "binary" or "weighted"')
        if self.harmonise and self.edges != "weighted":
            raise ValueError(
                'harmonise is for edges = "weighted". Remove it, and name the site in confounds'
            )
        if not self.stretches and not self.from_signals:
            raise ValueError("stretches applies only to time series and images. Remove it")
        if self.zeros == "missing" and (self.edges != "weighted" or self.source != "matrix"):
            raise ValueError('zeros = "missing" is for matrices with edges = "weighted". Remove it')
        if self.connectivity in ("fisher z", "matrix log") and not self.from_signals:
            raise ValueError(
                f'connectivity = "{self.connectivity}" is computed from signals. Remove it, or '
                'give time series with source = "timeseries"'
            )
        if self.matrix is not None and self.source != "matrix":
            raise ValueError('matrix applies only to source = "matrix". Remove it')
        if isinstance(self.matrix, list) and len(set(self.matrix) - {""}) < len(self.matrix):
            raise ValueError("matrix must give each session another name")
        for_bold = {"regressors", "regressor_columns", "high_pass", "low_pass", "t_r", "scrub_fd"}
        if self.source != "bold" and (unused := given & for_bold):
            raise ValueError(f'{min(unused)} applies only to source = "bold". Remove it')
        if self.source in ("matrix", "timeseries") and (unused := given & {"labels", "radius"}):
            raise ValueError(f"{min(unused)} applies only to images and tractograms. Remove it")
        if self.source == "tractogram" and not self.labels:
            raise ValueError("a tractogram needs labels, the path of a label image")
        if self.high_pass and self.low_pass and self.high_pass >= self.low_pass:
            raise ValueError("high_pass must be below low_pass")
        return self


class AtlasSettings(_Section):
    name: Annotated[str, AfterValidator(str.lower)] | None = None
    table: str | None = None
    image: str | None = None
    modules: str | None = None
    # Regions that follow the atlas's own: a table of them, or their number, negative if they lead.
    extra: int | str | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.name and self.table:
            raise ValueError("give name or table, not both")
        if self.extra and not self.name:
            raise ValueError("extra adds regions to a built-in atlas. Give name")
        if self.modules and not (self.name or self.table or self.image):
            raise ValueError("modules names a column of an atlas. Give name, table or image")
        return self


class ModelSettings(_Section):
    method: Literal["robust", "paper"] = "robust"
    rank: Auto | Count = "auto"
    sparsity: Auto | Annotated[float, Field(ge=0, le=1)] = "auto"
    tuning: Literal["ebic", "sequential"] = "ebic"
    max_iter: Count = 500
    communities: Auto | Count = "auto"
    bilateral: bool = False
    permutations: Annotated[int, Field(ge=0, le=MOST_PERMUTATIONS)] = 1000
    subnetwork_threshold: Positive = 3.1
    resamples: Annotated[int, Field(ge=0, le=100_000)] = 0
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0


class HypothesisSettings(_Section):
    test: Annotated[str, Field(min_length=1, max_length=2000)]
    at: dict[str, str | bool | int | float] = {}
    starts: Annotated[Names | None, Field(alias="from")] = None
    ends: Annotated[Names | None, Field(alias="to")] = None

    @model_serializer
    def _as_written(self) -> dict[str, Any]:
        written = {"test": self.test, "at": self.at, "from": self.starts, "to": self.ends}
        return {key: value for key, value in written.items() if value}

    @model_validator(mode="before")
    @classmethod
    def _of_a_test_alone(cls, given: Any) -> Any:
        return {"test": given} if isinstance(given, str) else given


class Hypotheses(RootModel[dict[str, HypothesisSettings]]):
    root: dict[str, HypothesisSettings] = {}

    @model_validator(mode="after")
    def _named(self) -> Self:
        if any(not name.strip() for name in self.root):
            raise ValueError("a hypothesis has no name. Give it one")
        if len(self.root) > MOST_QUESTIONS:
            raise ValueError(f"there are over {MOST_QUESTIONS}. Split the study")
        return self


class SensitivitySettings(_Section):
    leave_out: str | None = None
    # Each is laid over the study's keys.
    variants: Annotated[dict[str, dict[str, Any]], Field(max_length=MOST_QUESTIONS)] = {}


NetworkMeasure = Literal[
    "efficiency",
    "local_efficiency",
    "clustering",
    "path_length",
    "modularity",
    "small_worldness",
    "segregation",
]
RegionalMeasure = Literal["strength", "efficiency", "clustering", "betweenness", "participation"]
Figures = Literal["all", "main", "none"]


class MeasuresSettings(_Section):
    network: Annotated[list[NetworkMeasure], BeforeValidator(_as_texts)] = []
    regional: Annotated[list[RegionalMeasure], BeforeValidator(_as_texts)] = []
    # None leaves the choice to the kind of edges, and an empty list keeps the weights.
    densities: list[Annotated[float, Field(gt=0, le=1)]] | None = None
    columns: Texts = []
    maps: Texts = []


class OutputsSettings(_Section):
    figures: Figures = "all"
    labels: dict[str, str] = {}


class Settings(_Section):
    participants: ParticipantsSettings
    networks: NetworksSettings
    atlas: AtlasSettings = AtlasSettings()
    model: ModelSettings = ModelSettings()
    hypotheses: Hypotheses = Hypotheses()
    sensitivity: SensitivitySettings = SensitivitySettings()
    measures: MeasuresSettings = MeasuresSettings()
    outputs: OutputsSettings = OutputsSettings()

    @model_validator(mode="after")
    def _adjust_for_what_is_harmonised(self) -> Self:
        """After ComBat alone, a covariate that is unbalanced over sites gives false findings."""
        people, site = self.participants, self.networks.harmonise
        if not site:
            return self
        if site in people.covariates:
            raise ValueError(f"harmonise would remove the effect of the covariate {site}. Keep one")
        keys = {"factors": list(dict.fromkeys([*people.factors, site]))}
        if site not in people.confounds:
            keys["confounds"] = [*people.confounds, site]
        return self.model_copy(update={"participants": people.model_copy(update=keys)})

    @model_validator(mode="after")
    def _extract_by_the_atlas_image(self) -> Self:
        """Spheres around the parcels' centroids would be other regions."""
        if self.networks.source == "bold" and self.atlas.image and not self.networks.labels:
            networks = self.networks.model_copy(update={"labels": self.atlas.image})
            return self.model_copy(update={"networks": networks})
        return self


_SECTIONS: dict[str, Any] = {name: f.annotation for name, f in Settings.model_fields.items()}


def read_settings(path: Path) -> Settings:
    text = read_text(path)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. {_syntax_hint(text, error)}"
        ) from error
    except (RecursionError, ValueError):
        raise InputError(f"{path} has {_BEYOND_ANY_SETTING}") from None
    return settings_from(content, path)


def settings_from(content: dict[str, Any], where: object) -> Settings:
    """`content` is what a study.toml parses to, or a script's equivalent."""
    try:
        return Settings.model_validate(as_toml_gives(content, where))
    except ValidationError as error:
        raise InputError(*(f"{where}: {problem}" for problem in _explain(error))) from None


def as_toml_gives(value: Any, where: object, keys: tuple[str, ...] = (), depth: int = 0) -> Any:
    """Settings take plain lists and numbers, where a script has sets, paths and NumPy's types."""
    if depth > _DEEPEST or (isinstance(value, int) and abs(value) > sys.float_info.max):
        raise InputError(f"{where}: {'.'.join(keys[:4])} has {_BEYOND_ANY_SETTING}")
    if isinstance(value, Mapping):
        return {
            str(key): as_toml_gives(item, where, (*keys, str(key)), depth + 1)
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if getattr(value, "ndim", None) == 0:
        return value.item()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        # A set has no order, and the first of several levels is the reference.
        items = sorted(value, key=str) if isinstance(value, set | frozenset) else value
        if len(items := list(islice(items, MOST_SCANS + 1))) > MOST_SCANS:
            raise InputError(f"{where}: {'.'.join(keys)} lists over {MOST_SCANS:,} values.")
        return [as_toml_gives(item, where, keys, depth + 1) for item in items]
    return value


def _syntax_hint(text: str, error: Exception) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search("[“”‘’]", line):
        return 'Replace the curly quotation marks with straight ones (").'
    if "\\" in line:
        return "Write paths with forward slashes."
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return "Write true and false in lower case."
    if "\xa0" in line:
        return "Replace the non-breaking space with a plain one."
    return 'Text needs quotation marks, as in edges = "count", and numbers a decimal point.'


def _explain(error: ValidationError) -> list[str]:
    problems: list[str] = []
    rules: dict[str, tuple[Any, list[str]]] = {}
    for entry in error.errors():
        section, *keys = map(str, entry["loc"] or ["networks"])
        place = f"[{section}] {keys[0]}" if keys else f"[{section}]"
        if section == "hypotheses" and keys:
            problems.append(_about_a_hypothesis(keys, entry["type"]))
        elif entry["type"] == "extra_forbidden" and len(keys) < 2:
            problems.append(_unknown_key(section, keys[0] if keys else None))
        elif entry["type"] == "missing":
            problems.append(f"{place} is required. Add it.")
        elif entry["type"] == "value_error":
            problems.append(f"{place}: {entry['msg'].removeprefix('Value error, ')}.")
        elif keys in (["files"], ["variable"]) and isinstance(entry["input"], list):
            problems.append(f"{place} takes one name, and no list. {JOIN_STACKS}")
        elif keys[:1] == ["keep"]:
            problems.append(
                f'{place} takes lists or bounds, as in {{ DX = ["0"], age = {{ max = 18 }} }}.'
            )
        else:
            rule = re.sub(r"^\w+ should ", "", entry["msg"])
            rules.setdefault(place, (entry["input"], []))[1].append(rule)
    for place, (value, options) in rules.items():
        got = text if len(text := repr(value)) < 200 else f"{text[:60]}…"
        problems.append(f"{place} must {' or '.join(dict.fromkeys(options))}; got {got}.")
    return list(dict.fromkeys(problems))


def _about_a_hypothesis(keys: list[str], fault: str) -> str:
    examples = {
        "test": 'test = "dx[ADHD] - dx[control]"',
        "at": 'at = { sex = "female" }',
        "from": 'from = ["network:default"]',
        "to": 'to = ["network:default"]',
    }
    name, key = keys[0], keys[1] if len(keys) > 1 else "test"
    if fault == "extra_forbidden":
        return f'unknown key "{key}" in hypothesis {name}. {did_you_mean(key, examples)}'
    return f"hypothesis {name} needs {key} in this form: {name} = {{ {examples[key]} }}."


def _unknown_key(section: str, key: str | None) -> str:
    word = key or section
    home = next((name for name, model in _SECTIONS.items() if word in model.model_fields), None)
    choices = _SECTIONS[section].model_fields if key else _SECTIONS
    advice = f"Move it under [{home}]." if home else did_you_mean(word, choices)
    return f'unknown key "{word}"{f" in [{section}]" if key else ""}. {advice}'
