import argparse

from .commands import commands
from .figures import figures
from .graphs import graphs, measures
from .measure import machine, summary
from .peers import mrtrix, permutations, subnetworks
from .reading import reading
from .scale import biobank, cohort, scaling
from .sites import left_out, sites
from .solver import fits, kernels, rescans

GROUPS = {
    group.__name__: group
    for group in (
        fits,
        rescans,
        sites,
        left_out,
        permutations,
        mrtrix,
        subnetworks,
        kernels,
        scaling,
        graphs,
        measures,
        reading,
        commands,
        figures,
        cohort,
        biobank,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Print each target beside the measured ratio.")
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--without", nargs="+", choices=GROUPS, default=[])
    parser.add_argument("--runs", type=int, default=3, help="of each group; default: %(default)s")
    given = parser.parse_args()
    chosen = [name for name in given.only if name not in given.without]
    print(f"{machine()}\n\n| Work | Median | Range | Target | |\n|---|---|---|---|---|")
    for name in chosen:
        runs = [list(GROUPS[name]()) for _ in range(given.runs)]
        for rows in zip(*runs, strict=True):
            print(summary(rows), flush=True)
