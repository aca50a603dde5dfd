"""`fcodec completion`"""

from argparse import Action, ArgumentParser, Namespace
from typing import Any

from .exits import DONE
from .main import COMMANDS, build_parser, load_command

_PATHS = {"IN", "OUT", "FILE", "FOLDER", "DIR", "SOURCE", "SINK", "ORIGINAL", "REQUEST", "PATCH"}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("shell", type=str.lower, choices=("bash", "zsh", "fish", "tcsh"))
    parser.epilog = "For bash, save it as ~/.local/share/bash-completion/completions/fcodec."


def run(args: Namespace) -> int:
    try:
        import shtab
    except ImportError:
        raise ValueError("this needs shtab: pip install 'fountain-codec[completion]'") from None

    class TakesValue(Action):
        """An argument for which shtab offers file names if it takes one."""

        def __init__(self, **settings: Any) -> None:
            super().__init__(**settings)
            if _PATHS & set(str(self.metavar).split("|")):
                self.complete = shtab.FILE

    parser, commands = build_parser()
    for name in COMMANDS:
        commands[name].register("action", None, TakesValue)
        load_command(name, commands[name])
    print(shtab.complete(parser, args.shell))
    return DONE
