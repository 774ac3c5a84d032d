"""Put a model on the Pi. The Pi checks it, keeps the previous one, and refuses while armed."""

import argparse

from myomap.flash import flash


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL")
    add("target", metavar="TARGET", help="USER@HOST, ssh://USER@HOST:PORT, or a mounted card")
    add("--ssh-option", metavar="KEY=VALUE", action="append", default=[], help="as for ssh -o")
    add("--program", metavar="PATH", default="myomap-edge", help="myomap-edge on the Pi")
    add("--config", metavar="PATH", help="the service's configuration on the Pi")


def run(args: argparse.Namespace) -> None:
    pi = {"ssh_options": args.ssh_option, "program": args.program, "config": args.config}
    print(flash(args.model, args.target, **pi))
