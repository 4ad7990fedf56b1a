"""Saved results: summary.json and model.npz. docs/results.md describes the format."""

import json
import os
from pathlib import Path

import numpy as np

from ..runtime.messages import InputError
from .about import FORMAT_VERSION
from .archive import DAMAGED, read_archive, write_archive
from .folder import OutputFolder
from .record import TABLES, Record
from .upgrade import upgraded


def save_record(results: Record, folder: Path) -> None:
    summary = results.summary | {"format_version": FORMAT_VERSION}
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
    tables = {name: getattr(results, name) for name in TABLES}
    write_archive(
        folder / "model.npz", results.arrays | tables | {"result_id": results.about.result_id}
    )


def load_record(out: str | os.PathLike[str]) -> Record:
    folder = OutputFolder(Path(out))
    path = folder.current("summary.json")
    if not path.is_file():
        raise InputError(
            f"{out} holds no glsnet results: it has no summary.json. Run a study first."
        )
    try:
        summary = json.loads(path.read_text(encoding="utf-8-sig"))
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {summary['format_version']}, from a newer glsnet; this "
                f"one reads up to version {FORMAT_VERSION}. Upgrade glsnet to open it."
            )
        expected = summary["result_id"]
        path = folder.current("model.npz")
        entries = read_archive(path)
        if entries.pop("result_id") != expected:
            raise ValueError("it is from another run than summary.json")
        tables = {name: entries[name] for name in TABLES if name in entries}
        # A later release of the same format may have saved further tables.
        arrays = {name: value for name, value in entries.items() if isinstance(value, np.ndarray)}
    except InputError:
        raise
    except (*DAMAGED, TypeError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).split(". ")[0]
        raise InputError(
            f"{path} is damaged or missing ({reason}). Run the study again."
        ) from error
    return upgraded(Record(summary=summary, arrays=arrays, **tables))
