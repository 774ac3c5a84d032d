"""Serve the bedside page, for a running service or for a simulated wearer."""

import argparse
import asyncio
import signal
from contextlib import ExitStack
from pathlib import Path

from myomap_edge.command_line import number_between
from myomap_edge.console import access
from myomap_edge.console.bedside import Bedside
from myomap_edge.console.demo import CONFIG_FILE, running_demo
from myomap_edge.console.server import serve
from myomap_edge.errors import MyomapError
from myomap_edge.service.config import DEFAULT_PATH, load_config

DEFAULT_PORT = 8354


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, choose = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    choose("--demo", action="store_true", help="with a simulated wearer, and no hardware")
    choose("--config", metavar="FILE", help=f"the service's own (default: {DEFAULT_PATH})")
    choose("--socket", metavar="PATH", help="that of `run --socket`; files are kept beside it")
    add("--host", metavar="ADDRESS", default="127.0.0.1", help="any but loopback needs a token")
    add("--port", metavar="N", type=_port, default=DEFAULT_PORT, help="0 takes a free one")
    add("--link", action="store_true", help="print the link of the running console, and exit")
    add("--pace", metavar="X", type=number_between(0.5, 4), default=1.0, help="X times faster cues")


def run(args: argparse.Namespace) -> None:
    if not args.host:
        raise MyomapError("--host is empty. Give one of this machine's addresses.")
    if args.link and args.demo:
        raise MyomapError("The demo prints its own link when it starts. Leave out --link.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Cleans up, even while starting.
    with ExitStack() as stack:
        demo = stack.enter_context(running_demo()) if args.demo else None
        if args.socket:
            socket = Path(args.socket).absolute()
            folder, settings = socket.parent, None
        else:
            if not (demo or args.config or DEFAULT_PATH.exists()):
                raise MyomapError(f"There is no {DEFAULT_PATH}. Give --demo, --config or --socket.")
            config = load_config(demo.folder / CONFIG_FILE if demo else args.config or DEFAULT_PATH)
            assert config.socket and config.data_folder
            socket, folder, settings = config.socket, config.data_folder, config.settings
        token = access.token_for(args.host, folder)
        if args.link:
            print(access.link(args.host, args.port, token))
            return

        def ready(port: int) -> None:
            if demo:
                print(f"The wearer is simulated. The service's settings: {folder / CONFIG_FILE}")
            print(f"Open {access.link(args.host, port, token)}", flush=True)

        bedside = Bedside(socket, folder, settings, args.pace)
        asyncio.run(serve(bedside, args.host, args.port, token, ready, demo))


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"needs a whole number from 0 to 65535, not {text}")
    return int(text)
