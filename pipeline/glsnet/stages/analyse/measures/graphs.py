"""Each scan's graph measures, all taken on the same regions."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from glsnet_core import EdgeStack
from glsnet_core.analysis import Recipe, count_tasks, measure_scans, missing_regions

from ....runtime.messages import Note, counted, listing, warnings_as_notes
from ....runtime.workers import Mapper, Workers
from ....storage.cache import Cache, Stage
from ...read.reading import Reading

_LEAST_COMPLETE = 0.8


@dataclass(frozen=True)
class GraphMeasures:
    network: dict[str, np.ndarray]  # (scans, graphs): a graph for each density, or just one
    regional: dict[str, np.ndarray]  # (scans, regions): the mean over those graphs
    recipe: Recipe | None
    notes: list[Note]

    @property
    def densities(self) -> tuple[float, ...]:
        return self.recipe.densities if self.recipe else ()

    def with_values_of(self, other: "GraphMeasures") -> "GraphMeasures":
        """Where `other` has the same measure, in the scans that were measured here."""
        network, regional = (
            {
                name: np.where(np.isnan(values), np.nan, new.get(name, values))
                for name, values in old.items()
            }
            for old, new in ((self.network, other.network), (self.regional, other.regional))
        )
        return replace(self, network=network, regional=regional)

    def of_scans(self, scans: np.ndarray) -> "GraphMeasures":
        network, regional = (
            {name: values[scans] for name, values in each.items()}
            for each in (self.network, self.regional)
        )
        return GraphMeasures(network, regional, self.recipe, [])


def measure_graphs(
    reading: Reading, partition: np.ndarray | None, cache: Cache, workers: Workers
) -> Stage[GraphMeasures]:
    """`partition` labels each region with its module."""
    asked, seed = reading.study.settings.measures, reading.study.settings.model.seed
    stack, design = reading.sample.stack, reading.design
    if not (asked.network or asked.regional):
        return Stage("", GraphMeasures({}, {}, None, []), Path())

    def compute(_: object) -> GraphMeasures:
        missing = np.zeros((len(stack), len(reading.atlas)), dtype=bool)
        if len(gapped := np.flatnonzero(design.quality["missing_regions"] > 0)):
            missing[gapped] = missing_regions(stack.subset(gapped))
        left_out = _most_missed(missing)
        incomplete = np.delete(missing, left_out, axis=1).sum(axis=1) > 0
        with warnings_as_notes([]):
            recipe = Recipe.of(
                stack, asked.network, asked.regional, asked.densities, partition, seed
            )
        mapper = cache.progress.tracked(workers.map_threaded, "measuring", count_tasks(stack))
        found = measured(stack, replace(recipe, left_out=tuple(left_out)), mapper)
        for values in (*found.network.values(), *found.regional.values()):
            values[incomplete] = np.nan
        who = (design.scans["participant_id"] + "/" + design.scans["session"]).str.removesuffix("/")
        notes = _notes(found, np.array(reading.atlas.names)[left_out], who, incomplete)
        return replace(found, notes=notes)

    inputs = {
        "the networks": [reading.source.key, design.rows, design.scans["participant_id"]],
        "its settings": [asked.network, asked.regional, asked.densities, seed],
        "the modules": partition is not None and pd.factorize(partition)[0],
    }
    return cache.stage("measures", GraphMeasures, inputs, compute)


def measured(stack: EdgeStack, recipe: Recipe, mapper: Mapper) -> GraphMeasures:
    network, regional = [], []
    for part in measure_scans(stack, recipe, mapper):
        network.append(part.network)
        regional.append(part.regional.mean(axis=1))
    return GraphMeasures(
        dict(zip(recipe.network, np.concatenate(network).transpose(2, 0, 1), strict=True)),
        dict(zip(recipe.regional, np.concatenate(regional).transpose(1, 0, 2), strict=True)),
        recipe,
        [],
    )


def _most_missed(missing: np.ndarray) -> list[int]:
    """The regions to leave out of every graph, so that most scans have all the others.

    A smaller graph has other measures, so scans with different regions cannot be compared.
    """
    left_out, missing = list[int](), missing.copy()
    while missing.any(axis=1).mean() > 1 - _LEAST_COMPLETE + 1e-9:
        left_out.append(int(missing.sum(axis=0).argmax()))
        missing[:, left_out[-1]] = False
    return sorted(left_out)


def _notes(
    found: GraphMeasures, left_out: np.ndarray, who: pd.Series, incomplete: np.ndarray
) -> list[Note]:
    notes = []
    if len(left_out):
        text = f"Graph measures leave out {counted(len(left_out), 'region')} that many scans lack"
        notes.append(Note(f"{text}: {listing(left_out)}.", step=True))
    if incomplete.any():
        scans = counted(int(incomplete.sum()), "scan lacks", "scans lack")
        text = f"{scans} whole regions, so no graph measure was taken: {listing(who[incomplete])}."
        notes.append(Note(f"{text} Their edges were still analysed.", warning=True))
    for name, values in found.network.items():
        if (undefined := np.isnan(values).any(axis=1) & ~incomplete).any():
            scans = f"{counted(int(undefined.sum()), 'scan')} with too few edges"
            text = f"{name} is undefined in {scans}: {listing(who[undefined])}."
            notes.append(Note(f"{text} Its test leaves those out.", warning=True))
    return notes


def scan_measures(reading: Reading, graphs: GraphMeasures) -> pd.DataFrame:
    """(scans, measures): those of the whole network, and then the study's `columns`."""
    means = {name: values.mean(axis=1) for name, values in graphs.network.items()}
    return pd.DataFrame({**means, **reading.design.measured})


def measure_tables(reading: Reading, graphs: GraphMeasures) -> dict[str, pd.DataFrame]:
    ids, tables = reading.design.scans[["participant_id", "session"]], {}
    if not (whole := scan_measures(reading, graphs)).empty:
        tables["measures"] = ids.join(whole)
    for name, values in graphs.regional.items():
        regions = pd.DataFrame(values, ids.index, reading.atlas.names)
        tables[f"regional_{name}"] = pd.concat([ids, regions], axis=1)
    return tables
