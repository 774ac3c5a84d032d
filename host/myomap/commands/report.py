"""Turn a run's log into one HTML page that needs no network, with CSV tables beside it."""

import argparse

from myomap.reports.run_report import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="a run's folder, such as logs/run-0001")
    parser.add_argument(
        "-o", "--output", metavar="OUT", help="a folder or an .html file (default: in the log)"
    )


def run(args: argparse.Namespace) -> None:
    for path in write_report(args.log, args.output):
        print(f"Wrote {path}")
