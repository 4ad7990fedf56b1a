"""Renders the figures, and keeps each until something that it shows changes."""

import io
import json
import shutil
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from ....plots.drawing.layout import HEADING_HEIGHTS
from ....plots.drawing.style import styled
from ....plots.drawing.text import fallback_fonts, without_a_font
from ....runtime.messages import counted, listing
from ....runtime.progress import Progress
from ....runtime.workers import Workers
from ....storage.disk import make_folder, read_json, remove, stamps_in
from ....storage.fingerprints import digest, software_digest
from ....storage.record import Record, findings_of
from ....wording.covariates import words_for
from ....wording.regions import labels_of
from .excerpts import excerpt
from .panels import MAIN, Panel, panels
from .slim_font import use_slim_font

FORMATS = ("png", "pdf", "svg")
# Without a date, the same figure is always the same file.
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_DPI = 300
_PANELS_WORTH_A_PROCESS = 6
# The report's copy: at screen size and in 256 colours, so that ten covariates make a small page.
_PREVIEW = "preview"


def save_figures(
    results: Record,
    folder: Path,
    cache: Path,
    formats: list[str],
    workers: Workers,
    progress: Progress,
    main_only: bool = False,
    titles: bool = True,
    **rule: Any,
) -> list[tuple[Panel, bytes]]:
    """Returns the report's figures, each with a small PNG."""
    wanted = [p for p in panels(results, **rule) if p.is_main(results) or not main_only]
    wanted = [replace(p, options=p.options | {"title": titles}) for p in wanted]
    text = _users_text(results)
    if lacking := without_a_font(text):
        progress.say(
            f"No installed font has {listing(lacking)}, so figures show boxes instead. Install "
            "one that does, such as a Noto font, and run `glsnet plot`."
        )
    views = {p.stem: (p.covariate, p.section if p.section == "sensitivity" else "") for p in wanted}
    parts = {view: excerpt(results, *view) for view in set(views.values())}
    digests = {view: digest(part) for view, part in parts.items()}
    setting = [formats, fallback_fonts(text), software_digest()]
    homes = {
        p.stem: cache / digest([p.stem, p.section, p.options, digests[views[p.stem]], setting])
        for p in wanted
    }
    make_folder(cache)
    for unused in set(cache.iterdir()) - set(homes.values()):
        remove(unused)

    stale = [panel for panel in wanted if not _is_whole(homes[panel.stem])]
    drawn, reused = counted(len(stale), "figure"), len(wanted) - len(stale)
    progress.say(f"figures: drawing {drawn}" + (f", reusing {reused}" if reused else ""))
    worthwhile = max(len(stale) // _PANELS_WORTH_A_PROCESS, 2 if workers.standby else 1)
    rendered = replace(workers, jobs=min(workers.jobs, worthwhile)).map_sharing(
        partial(_render, formats), [(p, parts[views[p.stem]]) for p in stale]
    )
    for panel, files in zip(stale, progress.track(rendered, "drawing", len(stale)), strict=True):
        _store(homes[panel.stem], files)

    folder.mkdir()
    for panel in wanted:
        for suffix in formats:
            shutil.copy2(homes[panel.stem] / suffix, folder / f"{panel.stem}.{suffix}")
    captions = "\n".join(f"{panel.stem}\n{panel.caption}\n" for panel in wanted)
    (folder / "captions.txt").write_text(captions, encoding="utf-8")
    return [(p, (homes[p.stem] / _PREVIEW).read_bytes()) for p in wanted if p.section]


def _users_text(results: Record) -> str:
    headings = [words_for(results, each.key).heading for each in findings_of(results)]
    headings += results.sensitivity.get("variant", pd.Series()).tolist()
    names = results.regions.filter(["name", "description", "module"]).astype(str).to_numpy()
    headings += labels_of(results).values()
    return " ".join(map(str, [*headings, *names.ravel()]))


def _stamps(home: Path) -> dict[str, list[int] | None]:
    return {name: stamp for name, stamp in stamps_in(home).items() if name != "stamps.json"}


def _is_whole(home: Path) -> bool:
    stored = read_json(home / "stamps.json")
    return bool(stored) and stored == _stamps(home)


def _store(home: Path, files: dict[str, bytes]) -> None:
    """The stamps are written last, so a figure that was cut short is never taken for whole."""
    remove(home)
    make_folder(home)
    for name, content in files.items():
        (home / name).write_bytes(content)
    (home / "stamps.json").write_text(json.dumps(_stamps(home)))


def _render(formats: list[str], task: tuple[Panel, Record]) -> dict[str, bytes]:
    """Workers return bytes, so that only the run that holds the lock ever writes."""
    panel, results = task
    files = {name: io.BytesIO() for name in ([*formats, _PREVIEW] if panel.section else formats)}
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = panel.draw(results)
        figure.set_dpi(_DPI)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        size = canvas.get_width_height()
        image = Image.frombuffer("RGBA", size, canvas.buffer_rgba(), "raw", "RGBA", 0, 1)
        image = image.convert("RGB")
        # The PDF is last, since its font is cut down, and an SVG must name the whole one.
        for name, file in sorted(files.items(), key=lambda each: each[0] == "pdf"):
            if name == _PREVIEW:
                # The report has just given a main figure's title and verdict.
                top = round(_DPI * HEADING_HEIGHTS.get(figure, 0)) if panel.section in MAIN else 0
                small = image.reduce(2, (0, top, image.width, image.height))
                small.quantize(method=Image.Quantize.FASTOCTREE).save(file, "png")
            elif name == "png":
                image.save(file, "png", dpi=(_DPI, _DPI), compress_level=1)
            else:
                if name == "pdf":
                    use_slim_font(figure)
                figure.savefig(file, format=name, dpi=_DPI, metadata=_UNDATED[name])
    return {name: file.getvalue() for name, file in files.items()}
