"""Convert recordings to one EDF or BDF file, or add them to an EMG-BIDS folder."""

import argparse

from myomap.commands.options import add_recording_options, open_recordings
from myomap.formats.conversion import convert


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="IN", help="a recording, or a folder of them")
    parser.add_argument(
        "target", metavar="OUT", help="NAME.bdf (24 bits), NAME.edf (16), or a folder for EMG-BIDS"
    )
    parser.add_argument("--subject", metavar="CODE", help="a code for the person, never a name")
    parser.add_argument("--session", metavar="CODE", help="a code for one wearing of the grid")
    add_recording_options(parser)


def run(args: argparse.Namespace) -> None:
    recordings = open_recordings([args.source], args)
    for path in convert(recordings, args.target, subject=args.subject, session=args.session):
        print(f"Wrote {path}")
