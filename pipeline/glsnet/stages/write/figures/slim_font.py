"""The usual font cut down to common characters, which makes a PDF several times quicker.

Matplotlib parses a whole font, with its thousands of glyphs, for every PDF that embeds it.
"""

import os
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text

from ....plots.drawing.text import USUAL_FONT, usual_font_file
from ....storage.fingerprints import digest

_COMMON = [*range(0x20, 0x7F), *map(ord, "\u00a0×–−…→≤Θ₀")]


def use_slim_font(figure: Figure) -> None:
    """For each text that needs no other character. Call it once the figure has been drawn.

    Each text is given the font's file, so Matplotlib's list of fonts stays as it is.
    """
    slim, common = _slim_font_file(), {*map(chr, _COMMON), "\n"}
    for text in figure.findobj(Text) if slim else []:
        is_plain = text.get_fontweight() == text.get_fontstyle() == "normal"
        if is_plain and text.get_fontfamily()[0] == USUAL_FONT and set(text.get_text()) <= common:
            text.get_fontproperties().set_file(slim)


def _slim_font_file() -> Path | None:
    """Written once, and apart from any results: Matplotlib keeps every font that it used open."""
    name = digest([usual_font_file(), matplotlib.__version__, _COMMON])
    path = Path(matplotlib.get_cachedir(), f"glsnet-{name}.ttf")
    if not path.exists():
        draft = path.with_suffix(f".{os.getpid()}")
        try:
            _write_slim_font(draft)
            draft.replace(path)
        except OSError:  # another process was first, or there is no room
            draft.unlink(missing_ok=True)
    return path if path.exists() else None


def _write_slim_font(path: Path) -> None:
    from fontTools import subset

    options = subset.Options(legacy_kern=True, hinting=False)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    with subset.load_font(str(usual_font_file()), options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(unicodes=_COMMON)
        subsetter.subset(font)
        subset.save_font(font, str(path), options)
