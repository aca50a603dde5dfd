"""`fcodec simulate`."""

import itertools
import os
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from tqdm import tqdm

from .._core import lib
from ..analysis import chart, figures, model, report, row_charts, studies
from ..analysis.studies import Row
from ..analysis.trials import Runner, Setup
from ..block.policy import check_policy
from ..files.disk.outputs import open_output
from ..text import printable
from ..wire.limits import MAX_PERMANENT, MAX_SEED, MAX_SYMBOLS, check_choice
from . import options
from .exits import DONE, UsageError
from .file_arguments import suggesting_force

_SHARED = {"blocks": 1000, "seed": 0, "threads": None}
_TABLE = {"k": [1000], "format": "table", "plot": None}
_CHANNEL = {"permanent": [None], "loss": [0.0], "burst": [None]}
_SWEEP = {"overhead": [0.0, 0.05, 0.1, 0.15], "exponent": model.GAUSS_EXPONENT}
_DECODER = {"policy": ["minimal"], "mode": ["conditional"], "stall": ["degree-two"]}
# The options of each study, with their defaults.
_STUDIES: dict[str, dict[str, Any]] = {
    "dopings": {"code": ["soliton"], "max_dense": None}
    | (_SHARED | _TABLE | _CHANNEL | _SWEEP | _DECODER),
    "needed": {"code": ["guarded"]} | _SHARED | _TABLE | _CHANNEL | {"loss": [0.1]},
    "model": {"symbol_size": 1280, "feedback_bits": 320_000} | _TABLE | _SWEEP,
    "paper": {"output": None} | _SHARED,
}
_PLOT_FORMATS = ("png", "svg", "pdf")


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "A LIST has commas between its values. Every combination is run."
    add = parser.add_argument
    add(
        "study",
        nargs="?",
        default="dopings",
        choices=_STUDIES,
        help="dopings: send a fixed number of packets, then dope (the default); needed: packets "
        "needed with no feedback; model: the paper's formulas; paper: redraw its figures",
    )

    def add_list(flag: str, parse: Callable[[str], object], meaning: str) -> None:
        add(flag, type=options.list_of(parse), metavar="LIST", help=meaning)

    def add_choices(flag: str, *names: str) -> None:
        parse = options.checked(lambda name: check_choice(flag[2:], name, names))
        add_list(flag, parse, f"{names[0]} (the default) or {names[1]}")

    add_list("--code", options.code, "codes (default: soliton; for `needed`, guarded)")
    add_list("-k", options.integer(1, MAX_SYMBOLS), "symbols in a block (default: 1000)")
    add_list("--overhead", options.fraction, "packets sent beyond k (default: 0%%,5%%,10%%,15%%)")
    add_list("--permanent", _permanent, "p: a number, 2/3sqrt or sqrt (default: the code's own)")
    add_list("--loss", options.probability, "packet loss (default: 0; for `needed`, 10%%)")
    add_list(
        "--burst",
        options.real_within(1, 1e6),
        "mean packets in a burst (default: independent loss)",
    )
    add_list("--policy", options.checked(check_policy), "doping policies (default: minimal)")
    add_choices("--mode", "conditional", "unconditional")
    add_choices("--stall", "degree-two", "random")
    for flag, low, high, meaning in (
        ("--max-dense", 0, lib.FC_MAX_DENSE, "most symbols solved by elimination"),
        ("--feedback-bits", 0, 10**12, "model: a round trip, in bits (default: 320000)"),
        ("--blocks", 2, 20_000_000, "blocks for each line (default: 1000)"),
        ("--seed", 0, MAX_SEED, "the same seed gives the same results (default: 0)"),
        ("--threads", 1, 1024, "threads to use (default: one for each core)"),
    ):
        add(flag, type=options.integer(low, high), metavar="N", help=meaning)
    add(
        "--exponent",
        type=options.real_within(1, 3),
        metavar="G",
        help="g in the paper's cost (default: 2.5)",
    )
    add("--symbol-size", type=options.byte_size, metavar="BYTES", help="model (default: 1280)")
    add("--format", type=str.lower, choices=report.FORMATS, help="of the output (default: table)")
    add("--json", dest="format", action="store_const", const="json", help="as --format json")
    add("--plot", metavar="FILE", help="also draw the results, as .png, .svg or .pdf")
    add("-o", "--output", metavar="FOLDER", help="paper: where the figures and their data go")
    add("-f", "--force", action="store_true", help="overwrite existing files")
    add("-q", "--quiet", action="store_true", help="show no progress")


def run(args: Namespace) -> int:
    _apply_defaults(args)
    with suggesting_force():
        if args.study == "paper":
            _redraw_paper(args)
        else:
            _tabulate(args)
    return DONE


def _permanent(text: str) -> int | str:
    name = text.strip().lower()
    if name in studies.ROOT_SHARES:
        return name
    try:
        return options.integer(0, MAX_PERMANENT)(text)
    except ArgumentTypeError as error:
        raise ArgumentTypeError(f"{error}, 2/3sqrt or sqrt") from None


def _apply_defaults(args: Namespace) -> None:
    """An option that the study would ignore is refused."""
    own = _STUDIES[args.study]
    for name in dict.fromkeys(itertools.chain(*_STUDIES.values())):
        if getattr(args, name) is None:
            setattr(args, name, own.get(name))
        elif name not in own:
            flag = "-k" if name == "k" else f"--{name.replace('_', '-')}"
            raise UsageError(f"{flag} does not apply to the study `{args.study}`")


@contextmanager
def _runner(args: Namespace, total: int) -> Iterator[Runner]:
    hidden = args.quiet or not sys.stderr.isatty()
    with tqdm(total=total, unit=" blocks", unit_scale=True, leave=False, disable=hidden) as bar:
        yield Runner(blocks=args.blocks, seed=args.seed, threads=args.threads, advance=bar.update)


def _tabulate(args: Namespace) -> None:
    measure, as_chart = {
        "dopings": (_dopings, row_charts.dopings_chart),
        "needed": (_needed, row_charts.needed_chart),
        "model": (_model, row_charts.model_chart),
    }[args.study]
    with ExitStack() as stack:
        # A plot that cannot be written is refused before the run, not after it.
        if args.plot is not None:
            if (form := os.path.splitext(args.plot)[1][1:].lower()) not in _PLOT_FORMATS:
                raise UsageError("--plot needs a file name that ends in .png, .svg or .pdf")
            chart.check_drawable()
            plot = stack.enter_context(open_output(args.plot, args.force))
        rows = measure(args)
        print(report.render(rows, args.format), end="")
        if args.plot is not None:
            plot.write(chart.draw(as_chart(rows), form))


def _setups(args: Namespace, variants: Iterable[dict[str, Any]]) -> list[Setup]:
    """Each variant may give an `overhead`, and fields of Setup."""
    setups = []
    channels = (args.code, args.k, args.permanent, args.loss, args.burst)
    for code, k, p, loss, burst, variant in itertools.product(*channels, variants):
        fields = {"code": code, "k": k, "loss": loss, "burst": burst, **variant}
        fields["sent"] = k + round(k * fields.pop("overhead", 0))
        fields["permanent"] = studies.root_permanent(p, k) if isinstance(p, str) else p
        try:
            setups.append(Setup(**fields))
        except ValueError as error:
            raise UsageError(str(error)) from None
    return setups


def _dopings(args: Namespace) -> list[Row]:
    variants = [
        {
            "policy": policy,
            "max_dense": args.max_dense,
            "unconditional": mode == "unconditional",
            "random_stall": stall == "random",
            "overhead": overhead,
        }
        for policy, mode, stall, overhead in itertools.product(
            args.policy, args.mode, args.stall, args.overhead
        )
    ]
    setups = _setups(args, variants)
    with _runner(args, len(setups) * args.blocks) as runner:
        return [
            studies.dopings_row(setup, overhead, runner, args.exponent)
            for setup, overhead in zip(setups, itertools.cycle(args.overhead))
        ]


def _needed(args: Namespace) -> list[Row]:
    if 1 in args.loss:
        raise UsageError("--loss must be below 100%, or no block ever finishes")
    setups = _setups(args, [{}])
    with _runner(args, len(setups) * args.blocks) as runner:
        return [studies.needed_row(setup, runner) for setup in setups]


def _model(args: Namespace) -> list[Row]:
    return [
        studies.model_row(k, overhead, args.symbol_size, args.feedback_bits, args.exponent)
        for k, overhead in itertools.product(args.k, args.overhead)
    ]


def _redraw_paper(args: Namespace) -> None:
    if args.output is None:
        raise UsageError("the study `paper` needs -o FOLDER")
    chart.check_drawable()
    if os.path.lexists(args.output) and not os.path.isdir(args.output):
        raise UsageError(f"{args.output} is not a folder")
    os.makedirs(args.output, exist_ok=True)
    with ExitStack() as stack, _runner(args, figures.blocks_to_run(args.blocks)) as runner:
        makers = figures.makers(runner)
        paths = [os.path.join(args.output, name) for name in makers]
        outputs = [
            [stack.enter_context(open_output(path + end, args.force)) for end in (".png", ".csv")]
            for path in paths
        ]
        for make, (picture, data) in zip(makers.values(), outputs, strict=True):
            figure = make()
            picture.write(chart.draw(figure))
            data.write(report.render(figure.points(), "csv").encode())
    print(*(printable(f"{path}.png") for path in paths), sep="\n")
