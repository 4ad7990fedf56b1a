"""`glsnet plot`: redraws the figures of saved results."""

from pathlib import Path
from typing import Any

from ..runtime.progress import Progress
from ..runtime.workers import start_workers
from ..stages.write.figures.render import FORMATS, save_figures
from ..storage.folder import OutputFolder
from ..storage.manifest import read_manifest, study_origin
from ..storage.saved import load_record
from ..wording.shown import require_rule


def redraw(
    saved: Path,
    out: Path | None,
    formats: list[str],
    threshold: float,
    correction: str,
    titles: bool = True,
) -> Path:
    """Returns the folder of figures."""
    results, progress = load_record(saved), Progress()
    require_rule(results, threshold, correction)
    folder = OutputFolder(out or saved, progress)
    rule: dict[str, Any] = {"threshold": threshold, "correction": correction}
    with start_workers() as workers, folder.locked():
        written = read_manifest(folder.path).checksums
        origin = None
        if "summary.json" not in written:
            origin = study_origin(saved.absolute(), folder.path, results.about.result_id)
            folder.warn_if_replacing(origin)
        elif not folder.path.samefile(saved):
            progress.warn(
                f"{folder.path} holds other results, whose figures are being replaced with those "
                f"of {saved}. To keep both, choose another --out."
            )
        # Formats that are there already are redrawn too, so that all files show the same.
        present = {name.rpartition(".")[2] for name in written if name.startswith("figures/")}
        formats = [suffix for suffix in FORMATS if suffix in {*formats, *present}]
        with folder.publishing(None, origin, within="figures/") as staging:
            cache = folder.cache / "redrawn"
            save_figures(
                results,
                staging / "figures",
                cache,
                formats,
                workers,
                progress,
                titles=titles,
                **rule,
            )
    return folder.path / "figures"
