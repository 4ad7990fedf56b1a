"""Settings as scripts give them, and settings beyond any limit."""

import numpy as np
import pandas as pd
import pytest

from glsnet import InputError
from glsnet.study.memory import study_in_memory
from glsnet.study.settings import read_settings

SITES = pd.Series(["a", "b", "a"])


def settings_of(**sections):
    content = sections | {"networks": {"edges": "weighted"}}
    return study_in_memory(SITES.to_frame(), np.zeros((3, 4, 4)), content).settings


@pytest.mark.parametrize(
    "values",
    [SITES.unique(), SITES.astype("category").unique(), {"b", "a"}, {"a": 1, "b": 2}.keys()],
)
def test_any_collection_is_a_list(values):
    assert settings_of(participants={"keep": {"s": values}}).participants.keep == {"s": ["a", "b"]}


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"hypotheses": {"h": {"test": "age", "at": {"age": 10**400}}}}, "h.at.age has a number"),
        ({"participants": {"exclude": [10**5000]}}, "exclude has a number too large"),
        ({"participants": {"exclude": range(10**12)}}, "exclude lists over"),
        ({"participants": {"covariates": ["spline(" * 2000 + "a" + ")" * 2000]}}, "at most 500"),
    ],
)
def test_a_value_beyond_any_limit_is_refused_briefly(sections, message):
    with pytest.raises(InputError, match=message) as caught:
        settings_of(**sections)
    assert len(str(caught.value)) < 200


@pytest.mark.parametrize(
    "line",
    ["v=" + "{a=" * 3000 + "1" + "}" * 3000, "v" + ".a" * 900 + "=1", "v=" + "9" * 5000],
    ids=["brackets", "dots", "digits"],
)
def test_a_file_beyond_any_limit_is_refused(tmp_path, line):
    (tmp_path / "s.toml").write_text(f"[sensitivity]\nvariants.{line}")
    with pytest.raises(InputError, match="too large, or brackets nested too deeply"):
        read_settings(tmp_path / "s.toml")
