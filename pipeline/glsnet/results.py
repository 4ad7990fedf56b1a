"""What a script gets back: the saved record, with its plot methods."""

import os
from collections.abc import Mapping
from html import escape
from pathlib import Path
from types import MethodType
from typing import TYPE_CHECKING, Any

import pandas as pd

from .storage.record import Record, key_of
from .storage.saved import load_record
from .storage.upgrade import upgraded
from .wording.answers import study_sentence
from .wording.edge_statistics import edge_statistics

if TYPE_CHECKING:
    from glsnet_atlases import Atlas
    from glsnet_core import Communities, EdgeTest, GLSNet

    from .study.settings import Figures


class _Plot:
    """The function of glsnet.plots with this name. Matplotlib is imported only on its use."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, results: "Results | None", owner: type) -> Any:
        from . import plots

        function = getattr(plots, self.name)
        return function if results is None else MethodType(function, results)


class Results(Record):
    """The answers of a study: what `run`, `analyse` and `load_results` return.

    Printing it gives each verdict in a sentence. Each function of `glsnet.plots` is a method too.
    The manual's page "Reading the results" explains the tables' columns.

    Attributes
    ----------
    tests : DataFrame
        A row for each term and hypothesis, with its verdict and size. Start here.
    edges : DataFrame
        The connections that are significant or that the sparse fit keeps, with their effects.
    joint_tests : DataFrame
        The same for terms and hypotheses without a sign, such as three groups or a curve.
    subnetworks : DataFrame
        Connected sets of edges, with their corrected p-values.
    module_pairs : DataFrame
        Whether the connections between two of the atlas's modules change, and their mean effect.
    joint_module_pairs : DataFrame
        The same for terms and hypotheses without a sign.
    module_means : DataFrame
        A row for each scan, with the mean connection of each pair of modules.
    community_pairs : DataFrame
        The mean slope between two communities, with its interval.
    scores : DataFrame
        A row for each scan: how far its network shows each effect, as learnt from other people.
    predictions : DataFrame
        A row for each scan: each covariate as predicted from the network and the other columns.
    curves : DataFrame
        The shape and turning point of each curve, on each connection in a finding.
    changes : DataFrame
        The stretches of each curve's covariate over which a place rises or falls.
    group_differences : DataFrame
        For an interaction with a curve, the stretches over which two groups differ.
    map_tests : DataFrame
        Whether each effect's regional profile follows each of the study's maps.
    change_windows, map_profiles : DataFrame
        What only the figures and sentences of those need.
    measures : DataFrame
        A row for each scan, with its graph measures and the study's further `columns`.
    regional_strength, regional_efficiency, regional_clustering : DataFrame
        A row for each scan, and a column for each region.
    regional_betweenness, regional_participation : DataFrame
        The same.
    measure_tests : DataFrame
        Each question's effect on each measure, with its interval and p-values.
    measure_sensitivity : DataFrame
        The same for the measures of the whole network, in each variant of the study.
    measure_densities, measure_examples : DataFrame
        What only the measures' figure and sentences need.
    sensitivity : DataFrame
        Each verdict and size without each site, and in each variant of the study.
    cohort : DataFrame
        The people analysed, described by group.
    regions : DataFrame
        A row for each region, with its place and its community.
    scans : DataFrame
        A row for each scan, with its quality and how well the model fits it.
    other_edges, examples, module_examples, motion, tuning, elbow : DataFrame
        What only the figures and the report need.
    summary : dict
        The content of summary.json, with the `warnings`.
    arrays : dict of arrays
        `theta`, `slopes`, `statistic`, `p_fwe`, `q_fdr` and the rest of the fit and the tests.
        Those about covariates have the shape (n_regions, n_regions, n_covariates).

    Examples
    --------
    >>> import glsnet
    >>> results = glsnet.run("study.toml", quiet=True)
    >>> significant = results.edges[results.edges["p_fwe"] <= 0.05]
    >>> age_slopes = results.shrunk_slopes["age"]  # labelled by region
    >>> results.plot_covariate("age").savefig("age.pdf")
    """

    plot_covariate = _Plot()
    plot_population = _Plot()
    plot_shrunk_slopes = _Plot()
    plot_theta = _Plot()
    plot_slopes = _Plot()
    plot_effects = _Plot()
    plot_subnetworks = _Plot()
    plot_connectogram = _Plot()
    plot_modules = _Plot()
    plot_edge_data = _Plot()
    plot_scores = _Plot()
    plot_measures = _Plot()
    plot_changes = _Plot()
    plot_maps = _Plot()
    plot_sensitivity = _Plot()
    plot_communities = _Plot()
    plot_community_pairs = _Plot()
    plot_community_table = _Plot()
    plot_surface = _Plot()
    plot_tuning = _Plot()
    plot_elbow = _Plot()
    plot_scan_fit = _Plot()
    plot_motion = _Plot()

    def edge_statistics(self, name: str) -> pd.DataFrame:
        """Every edge's statistics, unthresholded.

        Parameters
        ----------
        name : str
            A term or hypothesis of `tests`, or one of the `covariates`.

        Returns
        -------
        DataFrame
            A row for each edge that it is about: its regions and their coordinates, the t or F,
            its degrees of freedom, the partial correlation, and the corrected p-values.
        """
        return edge_statistics(self, key_of(self, name))

    def save(
        self,
        out: str | os.PathLike[str],
        *,
        figures: "Figures | None" = None,
        jobs: int | None = None,
        quiet: bool = True,
    ) -> None:
        """Write everything that `glsnet run` writes: tables, figures and the report.

        Parameters
        ----------
        out : str or Path
            The output folder.
        figures : {"all", "main", "none"}, optional
            Which figures to draw; by default as the study says.
        jobs : int, optional
            The most cores to use.
        quiet : bool
            Print no progress.
        """
        from .stages.write.folder import save_results

        save_results(self, Path(out), figures=figures, jobs=jobs, quiet=quiet)

    def __repr__(self) -> str:
        warnings = (f"Warning: {text}" for text in self.about.warnings)
        return "\n".join([*self.about.sentences, *warnings])

    def _repr_html_(self) -> str:
        shown = [
            "name",
            "verdict",
            "df",
            "n_edges",
            "p_global",
            "p_adjusted",
            "r",
            "r_low",
            "r_high",
            "auc",
        ]
        table = self.tests.reindex(columns=shown).dropna(axis=1, how="all")
        lines = [study_sentence(self)] if self.about.n_scans else []
        lines += [f"Warning: {text}" for text in self.about.warnings]
        html = table.to_html(index=False, na_rep="", float_format="{:.3g}".format)
        return html + "".join(f"<p>{escape(line)}</p>" for line in lines)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may be of an earlier release."""
        vars(self).update(vars(upgraded(Record(**state))))

    @classmethod
    def from_model(
        cls,
        model: "GLSNet",
        atlas: "Atlas | str",
        *,
        test: "EdgeTest | None" = None,
        communities: "Communities | None" = None,
        titles: Mapping[str, str] | None = None,
    ) -> "Results":
        """Results to plot, from a model that was fitted without a study.

        They hold no scans and no edge table, so nothing that shows people's data can be drawn.

        Parameters
        ----------
        model : GLSNet
            A fitted model.
        atlas : Atlas or str
            The regions, in the order of the networks' rows, or the name of a built-in atlas.
        test : EdgeTest, optional
            Of the same covariates. Without it, nothing is marked as significant.
        communities : Communities, optional
            By default, those of `find_communities(model)`.
        titles : dict, optional
            What figures call each column of X.

        Returns
        -------
        Results
            With the model's maps and communities.
        """
        from glsnet_atlases import load_atlas

        from .stages.write.bare_model import record_of_model

        atlas = load_atlas(atlas) if isinstance(atlas, str) else atlas
        return cls(**vars(record_of_model(model, atlas, test, communities, titles or {})))


def load_results(out: str | os.PathLike[str]) -> Results:
    """Open saved results, of this release or an earlier one.

    Parameters
    ----------
    out : str or Path
        The folder that `glsnet run` or `Results.save` wrote.

    Returns
    -------
    Results
        As the run returned them. The study's data are not needed.

    Raises
    ------
    InputError
        If the folder holds no results, or they are damaged.

    Examples
    --------
    >>> import glsnet
    >>> _ = glsnet.run("study.toml", out="results", quiet=True)
    >>> glsnet.load_results("results").tests["name"].tolist()
    ['age', 'sex']
    """
    return Results(**vars(load_record(out)))
