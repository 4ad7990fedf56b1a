"""What each stage depends on, as the cache is told."""

from dataclasses import fields
from typing import TypeVar

from glsnet_core import Family

from ...study.settings import Settings
from ..read.reading import Reading
from .communities import GroupingSettings
from .evidence import EvidenceSettings
from .fit import FitSettings

StageSettings = TypeVar("StageSettings", FitSettings, EvidenceSettings, GroupingSettings)


def settings_of(kind: type[StageSettings], settings: Settings) -> StageSettings:
    """A stage sees only the settings that its class names, and they are its key in the cache."""
    offered = settings.model.model_dump()
    offered["family"] = Family.named(settings.networks.edges).name
    return kind(**{field.name: offered[field.name] for field in fields(kind)})


def data_keys(reading: Reading) -> dict[str, object]:
    design = reading.design
    terms = [design.predictors.design.columns, design.predictors.confound_design.columns]
    return {
        "the networks": reading.source.key,
        "the design": [
            design.X,
            design.confounds,
            design.rows,
            design.groups,
            design.relatives,
            terms,
        ],
    }


def evidence_keys(reading: Reading) -> tuple[EvidenceSettings, dict[str, object]]:
    design, settings = reading.design, settings_of(EvidenceSettings, reading.study.settings)
    return settings, data_keys(reading) | {
        "its settings": settings,
        "blocks": design.blocks,
        "the questions": design.questions,
    }
