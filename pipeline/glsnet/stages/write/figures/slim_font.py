"""The usual font cut down to common characters, which makes a PDF several times quicker.

Matplotlib parses a whole font, with its thousands of glyphs, for every PDF that embeds it.
"""

from pathlib import Path

from fontTools import subset
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, fontManager
from matplotlib.text import Text

from ....plots.drawing.text import USUAL_FONT, usual_font_file
from ....storage.fingerprints import digest

_COMMON = [*range(0x20, 0x7F), *map(ord, "\u00a0×–−…→≤Θ₀")]


def write_slim_font(path: Path) -> None:
    options = subset.Options(legacy_kern=True, hinting=False)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    with subset.load_font(str(usual_font_file()), options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(unicodes=_COMMON)
        subsetter.subset(font)
        subset.save_font(font, str(path), options)


def prefer_slim_font(figure: Figure, path: Path) -> None:
    """The whole font stays next in line, for any other character."""
    family = f"{USUAL_FONT} {digest(path)}"
    if all(entry.name != family for entry in fontManager.ttflist):
        entry = FontEntry(fname=str(path), name=family, weight=400, size="scalable")
        fontManager.ttflist.append(entry)
    for text in figure.findobj(Text):
        if text.get_fontweight() == "normal":
            text.set_fontfamily([family, *text.get_fontfamily()])
