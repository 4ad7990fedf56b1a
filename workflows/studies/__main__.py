import argparse
from pathlib import Path

from glsnet.cli import main

from . import NAMES, write_study

parser = argparse.ArgumentParser(description="Run the study of a public cohort.")
parser.add_argument("name", choices=NAMES)
parser.add_argument("data", type=Path, help="the cohort's folder")
parser.add_argument("--out", type=Path, help="default: results/NAME")
arguments = parser.parse_args()
out = arguments.out or Path("results") / arguments.name
raise SystemExit(
    main(["run", str(write_study(arguments.name, arguments.data, out)), "--out", str(out)])
)
