"""Tables of SPSS, Stata and SAS."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...runtime.limits import MOST_TEXT_BYTES, require_at_most, require_room_to_unpack
from ...runtime.messages import InputError, Note, listing
from ...study.files import catalogues_of
from ..frames import VALUE_LABELS, cell_text

READERS = {
    "sav": "read_sav",
    "zsav": "read_sav",
    "por": "read_por",
    "dta": "read_dta",
    "sas7bdat": "read_sas7bdat",
    "xpt": "read_xport",
}

# A date is a count from an origin, and only its display format says of what. pyreadstat knows a
# few formats, and leaves the others as numbers. Each row has a format, the origin and NumPy's unit.
_STATA_DATES = (
    (r"%-?(td|d).*", "1960-01-01", "D"),
    (r"%-?t[cC].*", "1960-01-01", "ms"),
    (r"%-?tm.*", "1960-01", "M"),
    (r"%-?tq.*", "1960-01", "3M"),
    (r"%-?th.*", "1960-01", "6M"),
    (r"%-?tw.*", "1960-01-01", "606877s"),  # a 52nd of a year
)
_SPSS_DATES = ((r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*", "1582-10-14", "s"),)
_SAS_DATES = (
    (r"(DATETIME|DATEAMPM|MDYAMPM|DT\w+|NLDATM\w*|([BE]|IS)8601D[TNZX])[\d.]*", "1960-01-01", "s"),
    (
        r"(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|JULIAN|NLDATE\w*"
        r"|(WEEK|WORD)DAT[EX]|([BE]|IS)8601DA)[\d.]*",
        "1960-01-01",
        "D",
    ),
)
_DATES = {"dta": _STATA_DATES} | dict.fromkeys(("sas7bdat", "xpt"), _SAS_DATES)
_BUILT_INTO_SAS = re.compile(r"(BEST|COMMAX?|DOLLAR|PERCENT|TIME|HHMM|TOD|YEAR|[DEFZ]?)[\d.]*")


def read_statistics_file(path: Path, notes: list[Note]) -> pd.DataFrame:
    """The codes that the file declares to be missing are blank."""
    import pyreadstat

    suffix = path.suffix.lower()[1:]
    read = getattr(pyreadstat, READERS[suffix])
    try:
        require_at_most(path.stat().st_size, MOST_TEXT_BYTES, "bytes", path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            size = read(str(path), metadataonly=True)[1]
            require_room_to_unpack(8 * (size.number_rows or 0) * size.number_columns, path)
            frame, about = read(str(path))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} cannot be read: {error}. Save it again, or as CSV.") from error
    formats = {name: text or "" for name, text in about.original_variable_types.items()}
    for name in frame.select_dtypes("number").columns:
        for pattern, origin, unit in _DATES.get(suffix, _SPSS_DATES):
            if re.fullmatch(pattern, formats.get(name, "")):
                frame[name] = _as_dates(frame[name].to_numpy(float), origin, unit)
    labels = about.variable_value_labels
    if catalogues_of(path):
        coded = {name: formats.get(name, "") for name in frame.select_dtypes("number").columns}
        labels = _in_catalogue(path, coded, notes)
    frame.attrs[VALUE_LABELS] = {
        name: {cell_text(code): str(label) for code, label in by_code.items()}
        for name, by_code in labels.items()
    }
    return frame


def _as_dates(counts: np.ndarray, origin: str, unit: str) -> list[str]:
    """As text, which has no earliest or latest year."""
    known = np.abs(counts) < 2**53
    dates = np.datetime64(origin) + np.where(known, counts, 0).astype(int).astype(f"m8[{unit}]")
    texts = np.datetime_as_string(dates, "s" if unit in ("s", "ms") else "D")
    return np.where(known, texts, "").tolist()


def _in_catalogue(path: Path, formats: dict[str, str], notes: list[Note]) -> dict[str, Any]:
    """The labels of each column's codes. A SAS table has only the name of the column's format."""
    import pyreadstat

    catalogue, known = next(filter(Path.is_file, catalogues_of(path)), None), {}
    if catalogue:
        try:
            require_at_most(catalogue.stat().st_size, MOST_TEXT_BYTES, "bytes", catalogue)
            labels = pyreadstat.read_sas7bcat(str(catalogue))[1].value_labels
            known = {_without_width(name): by_code for name, by_code in labels.items()}
        except Exception as error:
            notes.append(Note(f"{catalogue} cannot be read: {error}.", warning=True))
    own = {
        column: _without_width(text)
        for column, text in formats.items()
        if not _BUILT_INTO_SAS.fullmatch(text.upper())
    }
    if unlabelled := [column for column, name in own.items() if name not in known]:
        text = (
            f"{path.name}: no labels were found for the codes of {listing(unlabelled)}. Put their "
            "catalogue beside it as formats.sas7bcat, or name the codes under levels."
        )
        notes.append(Note(text))
    return {column: known[name] for column, name in own.items() if name in known}


def _without_width(sas_format: str) -> str:
    return sas_format.upper().rstrip("0123456789.")
