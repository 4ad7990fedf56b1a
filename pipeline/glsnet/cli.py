"""The command line. Heavy imports wait until a command needs them."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import __version__
from .runtime.limits import explaining_lack_of_memory
from .runtime.messages import InputError, cause_of
from .runtime.process import prepare_command_line

_BAD_INPUT, _INTERRUPTED = 2, 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="glsnet",
        description="Which brain connections change with age, sex or diagnosis?",
        epilog="Start with `glsnet demo`, or with `glsnet init` on your own data.",
    )
    parser.add_argument("--version", action="version", version=f"glsnet {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        action: Callable[[argparse.Namespace], None], summary: str
    ) -> argparse.ArgumentParser:
        added = commands.add_parser(
            action.__name__.lstrip("_"), help=summary, description=f"{summary.capitalize()}."
        )
        added.set_defaults(action=action)
        return added

    demo = command(_demo, "run three studies of simulated cohorts, offline")
    demo.add_argument(
        "--out", type=Path, default=Path("glsnet-demo"), metavar="DIR", help="default: %(default)s"
    )

    init = command(_init, "look at a folder or a stack, and write a study.toml")
    init.add_argument("data", type=Path, metavar="DATA_DIR")
    init.add_argument(
        "--out", type=Path, default=Path("study.toml"), metavar="FILE", help="default: %(default)s"
    )

    check = command(_check, "say what was found and what will be fitted; fit nothing")
    run = command(_run, "run every stage, reusing those whose inputs are unchanged")
    for reader in (check, run):
        reader.add_argument("study", type=Path, metavar="study.toml")
        reader.add_argument("--jobs", type=int, metavar="N", help="use at most N cores")
    run.add_argument("--out", type=Path, metavar="DIR", help="default: results, beside the study")
    run.add_argument(
        "--figures",
        choices=("all", "main", "none"),
        help="which figures to draw; default: as the study says, or all",
    )
    run.add_argument("--scheduler", metavar="ADDRESS", help="spread the work over a Dask cluster")
    run.add_argument("--quiet", action="store_true", help="print no progress")

    replicate = command(_replicate, "test saved findings in a new study")
    replicate.add_argument("results", type=Path, metavar="RESULTS")
    replicate.add_argument("study", type=Path, metavar="study.toml")
    replicate.add_argument(
        "--out", type=Path, metavar="DIR", help="default: replication, beside the study"
    )
    replicate.add_argument("--jobs", type=int, metavar="N", help="use at most N cores")
    replicate.add_argument("--quiet", action="store_true", help="print no progress")

    plot = command(_plot, "redraw figures from saved results")
    plot.add_argument("results", type=Path, metavar="DIR")
    plot.add_argument("--format", nargs="+", choices=("png", "pdf", "svg"), default=["png", "pdf"])
    plot.add_argument(
        "--threshold",
        type=float,
        default=0.05,
        metavar="P",
        help="what counts as significant; default: %(default)s",
    )
    plot.add_argument(
        "--correction",
        choices=("fwe", "fdr", "tfnbs", "region"),
        default="fwe",
        help="judge single edges (fwe, fdr), subnetworks or regions; default: %(default)s",
    )
    plot.add_argument(
        "--no-titles", action="store_true", help="leave out each figure's title and verdict"
    )
    plot.add_argument("--out", type=Path, metavar="DIR", help="write figures/ here instead")
    return parser


def _demo(arguments: argparse.Namespace) -> None:
    from .commands.demo import run_demo
    from .runtime.progress import Progress

    print(run_demo(arguments.out, Progress()))


def _init(arguments: argparse.Namespace) -> None:
    from .commands.init import write_study

    print(write_study(arguments.data, arguments.out))


def _check(arguments: argparse.Namespace) -> None:
    from .commands.check import check
    from .runtime.progress import Progress

    print(check(arguments.study, arguments.jobs, Progress()))


def _run(arguments: argparse.Namespace) -> None:
    from .commands.run import update
    from .runtime.progress import Progress

    def announce(summary: dict[str, Any]) -> None:
        for warning in summary["warnings"]:
            print(f"Warning: {warning}", file=sys.stderr)
        print(*summary["findings"], sep="\n", flush=True)

    out = update(
        arguments.study,
        arguments.out,
        arguments.jobs,
        arguments.scheduler,
        Progress(arguments.quiet),
        arguments.figures,
        announce,
    )
    print(f"Report: {out / 'report.html'}")


def _replicate(arguments: argparse.Namespace) -> None:
    from .commands.replicate import run_replication
    from .runtime.progress import Progress

    out, progress = (
        arguments.out or arguments.study.parent / "replication",
        Progress(arguments.quiet),
    )
    _, lines = run_replication(arguments.results, arguments.study, out, arguments.jobs, progress)
    print(*lines, f"Report: {out / 'report.html'}", sep="\n")


def _plot(arguments: argparse.Namespace) -> None:
    from .commands.plot import redraw

    rule = {"threshold": arguments.threshold, "correction": arguments.correction}
    titles = not arguments.no_titles
    folder = redraw(arguments.results, arguments.out, arguments.format, **rule, titles=titles)
    print(f"Figures: {folder}")


def main(argv: list[str] | None = None) -> int:
    prepare_command_line()
    arguments = _parser().parse_args(argv)
    try:
        with explaining_lack_of_memory():
            arguments.action(arguments)
    except (InputError, OSError) as error:
        said = str(error)
        if isinstance(error, OSError) and error.filename:
            said = f"{error.filename}: {cause_of(error)}"
        print(f"glsnet: {said}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print(
            "glsnet: interrupted. Earlier results are whole; run again to resume.", file=sys.stderr
        )
        return _INTERRUPTED
    return 0
