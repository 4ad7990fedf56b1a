"""nilearn's public ADHD images through Power-264: `python -m workflows.nilearn_adhd`."""

import argparse
from pathlib import Path

import glsnet

from .studies import write_study


def analyse(folder: Path, out: Path) -> glsnet.Results:
    """`folder` is the download's `adhd` folder."""
    return glsnet.run(write_study("nilearn_adhd", folder, out), out)


def download(n_subjects: int) -> Path:
    from nilearn.datasets import fetch_adhd

    return Path(fetch_adhd(n_subjects).func[0]).parents[2]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="an earlier download's adhd folder")
    parser.add_argument("--subjects", type=int, default=40, help="how many to download")
    parser.add_argument("--out", type=Path, default=Path("results/nilearn_adhd"))
    given = parser.parse_args()
    print(analyse(given.data or download(given.subjects), given.out))
    print(f"Report: {given.out / 'report.html'}")
