"""Studies of public cohorts: `python -m workflows.studies NAME DATA_DIR`.

Each is an ordinary study.toml in this folder, to copy and adapt. DATA_DIR stands for "{data}".
"""

from pathlib import Path

NAMES = sorted(path.stem for path in Path(__file__).parent.glob("*.toml"))


def write_study(name: str, data: Path, out: Path, more: str = "") -> Path:
    """Write the study with its paths filled in, and with `more` settings appended."""
    text = (Path(__file__).parent / f"{name}.toml").read_text(encoding="utf-8")
    study = out / f"{name}.toml"
    text = text.replace("{data}", data.resolve().as_posix()) + more
    if study.exists() and study.read_text(encoding="utf-8") != text:
        raise SystemExit(
            f"{study} exists and differs. Run it with `glsnet run`, or choose another --out."
        )
    out.mkdir(parents=True, exist_ok=True)
    study.write_text(text, encoding="utf-8")
    return study
