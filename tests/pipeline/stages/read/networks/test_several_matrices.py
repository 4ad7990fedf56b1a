"""Files with a matrix for each frequency band or condition."""

import numpy as np
import pytest
from scipy.io import savemat

from glsnet import InputError

from .....helpers import read
from .cohorts import TABLE, study_of, weights

BANDS = np.array([weights(seed=band) for band in range(3)])
LAYOUTS = {
    "last.npy": lambda path, bands: np.save(path, np.moveaxis(np.tril(bands), 0, -1)),
    "first.npy": np.save,
    "under.csv": lambda path, bands: np.savetxt(path, np.vstack(bands), delimiter=","),
    "last.mat": lambda path, bands: savemat(path, {"wpli": np.moveaxis(bands, 0, -1)}),
}


@pytest.fixture(params=[*LAYOUTS, (1, 0, 2, 3), (2, 3, 1, 0), (2, 3, 0, 1)], ids=str)
def files(request, tmp_path):
    if request.param in LAYOUTS:
        for who, bands in zip(TABLE["participant_id"], BANDS.swapaxes(0, 1), strict=True):
            LAYOUTS[request.param](tmp_path / f"{who}_{request.param}", bands)
        return f"sub-{{subject}}_{request.param}"
    np.save(tmp_path / "all.npy", BANDS.transpose(request.param))
    return "all.npy"


def test_the_error_counts_the_matrices_and_its_advice_reads_them(tmp_path, files):
    with pytest.raises(InputError, match=r"holds 3 matrices.*set matrix to the number"):
        read(study_of(tmp_path, files=files))
    networks = read(study_of(tmp_path, files=files, matrix=2))[1]
    np.testing.assert_allclose(networks, BANDS[1], rtol=1e-6)


def test_named_matrices_are_sessions(tmp_path, files):
    names = ["theta", "alpha", "beta"]
    reading, networks = read(study_of(tmp_path, files=files, matrix=names))
    scans = reading.design.scans
    band, person = scans["session"].map(names.index), scans["participant_id"].str[4:].astype(int)
    assert len(networks) == 30
    np.testing.assert_allclose(networks, BANDS[band, person - 1], rtol=1e-6)


@pytest.mark.parametrize(("matrix", "message"), [(4, "holds only 3"), (["a", "b"], "names 2")])
def test_a_choice_must_fit_the_file(tmp_path, files, matrix, message):
    with pytest.raises(InputError, match=message):
        read(study_of(tmp_path, files=files, matrix=matrix))
