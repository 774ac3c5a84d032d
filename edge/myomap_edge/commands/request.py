"""Ask the running service to stop the arm, arm an output without motors, give its status, or
log a note."""

import argparse
from pathlib import Path

from myomap_edge.command_line import print_json
from myomap_edge.errors import MyomapError
from myomap_edge.service.client import Client
from myomap_edge.service.config import DEFAULT_PATH, load_config
from myomap_edge.service.summary import status_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("request", choices=("stop", "arm", "status", "note"))
    parser.add_argument("text", nargs="*", help="the note")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--socket", type=Path, metavar="PATH", help="as given to run")
    where.add_argument("--config", type=Path, metavar="TOML", help=f"default: {DEFAULT_PATH}")
    parser.add_argument("--json", action="store_true", help="print the status as JSON")


def run(args: argparse.Namespace) -> None:
    if args.request != "stop" and bool(args.text) != (args.request == "note"):
        raise MyomapError("A note needs its text, and no other request takes any.")
    if not (args.socket or args.config or DEFAULT_PATH.exists()):
        raise MyomapError(f"There is no {DEFAULT_PATH}. Give --socket or --config, as for run.")
    socket = args.socket or load_config(args.config or DEFAULT_PATH).socket
    assert socket
    with Client(socket) as client:
        if args.request == "stop":
            client.stop()
        elif args.request == "arm":
            client.arm()
            client.await_armed()
        elif args.request == "note":
            if not client.status()["log"]:
                raise MyomapError("The service has no log open for the note. Run it with --log.")
            client.note(" ".join(args.text))
        status = client.status()
    if args.json:
        print_json(status)
    else:
        print(*status_lines(status), sep="\n")
