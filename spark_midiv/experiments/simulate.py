"""Write labelled fleets with known outliers, at any size."""

import argparse
import shlex
from dataclasses import replace
from typing import TYPE_CHECKING

from spark_midiv.errors import InputError, counted, did_you_mean
from spark_midiv.experiments.arguments import SEED, checked, require_unused
from spark_midiv.options import Parser, number, whole_number
from spark_midiv.storage import local_path
from spark_midiv.storage.files import exists

if TYPE_CHECKING:
    from spark_midiv.engines.base import Engine
    from spark_midiv.experiments.kinds import FleetKind

_CHANGES = ("sequences", "samples", "outlier_share", "reference_sequences")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    def size(least: int) -> Parser:
        return checked(whole_number(least, 2**31 - 1))

    share = checked(number(lambda value: 0 <= value <= 1, "a share from 0 to 1"))
    parser.add_argument("kind", nargs="?", default="mild", metavar="KIND", help="the kind of fleet (default: mild)")
    parser.add_argument("--list", action="store_true", help="describe every kind, with its default sizes")
    parser.add_argument("-o", "--output", metavar="DIR", help="a new folder for samples/, labels/ and reference/")
    for flag, parse, metavar, purpose in (
        ("--sequences", size(3), "N", "sequences in a fleet"),
        ("--samples", checked(whole_number(1, 10**12)), "N", "samples in a sequence; the most, where lengths differ"),
        ("--outlier-share", share, "S", "the share of outliers; 0 gives a clean fleet"),
        ("--reference-sequences", size(0), "N", "known-good sequences to write as a reference"),
    ):
        parser.add_argument(flag, type=parse, metavar=metavar, help=f"{purpose} (default: the kind's)")
    parser.add_argument("--fleets", type=size(1), default=1, metavar="N", help="fleets, as groups (default: 1)")
    parser.add_argument("--seed", type=SEED, default=0, metavar="N", help="seeds every draw (default: 0)")


def run(args: argparse.Namespace) -> int:
    from spark_midiv.experiments.kinds import KINDS

    if args.list:
        print("\n".join(f"{name:18} {_sizes(kind)}: {kind.about}" for name, kind in KINDS.items()))
        return 0
    if args.kind not in KINDS:
        raise InputError(f"no kind {args.kind!r}.{did_you_mean(args.kind, KINDS)} Kinds: {', '.join(KINDS)}")
    if not args.output:
        raise InputError("no output folder; give one with -o DIR")
    kind = replace(KINDS[args.kind], **{name: vars(args)[name] for name in _CHANGES if vars(args)[name] is not None})
    if local := local_path(args.output):
        require_unused(local)

    from spark_midiv.engines.choice import run_on, spark_for_a_command
    from spark_midiv.experiments.simulation import Simulation

    def write(engine: "Engine") -> None:
        if not local and exists(args.output, engine.locate):
            raise InputError(f"{args.output} exists; remove it, or choose another folder with -o")
        simulation.write(engine, args.output)

    simulation = Simulation(kind, args.fleets, args.seed)
    run_on("auto", write, [args.output], spark_for_a_command)
    print(f"Wrote {counted(args.fleets, 'fleet')} of {_sizes(kind)} to {args.output}. Next:")
    print("\n".join(map(shlex.join, simulation.next_commands(args.output.rstrip("/")))))
    return 0


def _sizes(kind: "FleetKind") -> str:
    samples = f"{'up to ' * (kind.length_ratio > 1)}{kind.samples:,}"
    return f"{kind.sequences:,} sequences ({kind.outliers:,} outlying) of {samples} samples"
