from argparse import ArgumentTypeError

import pytest

from fountain_codec.cli import options
from fountain_codec.cli.send import repair_class


@pytest.mark.parametrize(
    ("parse", "spellings", "value"),
    [
        (options.fraction, ["10%", "0.1", ".1", "10 %", "10\u202f%", "\ufeff10%\r", "1e-1"], 0.1),
        (options.fraction, ["0", "0%"], 0),
        (options.fraction, ["150%"], 1.5),
        (options.rate, ["8M", "8Mbit", "8000k", "8m", "8 Mbit/s", "8Mbps", "8000000"], 8e6),
        (options.duration, ["500ms", "0.5s", "500 MS"], 0.5),
        (options.byte_size, ["16384", "16k", "16KiB", "16 KB"], 16384),
        (options.code, ["raptor-lt", "Raptor-LT", "RAPTOR_LT", "raptor-lt\u200b"], "raptor-lt"),
    ],
)
def test_every_spelling_gives_the_value(parse, spellings, value):
    assert {parse(text) for text in spellings} == {value}


@pytest.mark.parametrize(
    ("parse", "text", "message"),
    [
        (options.fraction, "10", "ambiguous.*10%.*0.1"),
        (options.fraction, "1", "ambiguous"),
        (options.fraction, "-5%", "not a share"),
        (options.fraction, "0,1", "has a comma.*point"),
        (options.rate, "2,5M", "has a comma"),
        (options.duration, "0,5s", "has a comma"),
        (options.duration, ",5s", "has a comma"),
        (options.byte_size, "1,280", "has a comma"),
        (options.integer(1, 9999), "1,000", "has a comma"),
        (options.list_of(options.fraction), "2,5%", "a comma in '2,5%' starts the next item"),
        (options.real, "2,5", "has a comma"),
        (options.real_within(1, 3), "2,5", "has a comma"),
        (repair_class, "gold,quota=2,5M", "has a comma"),
        (options.fraction, "nan", "not a share"),
        (options.probability, "101%", "above 100%"),
        (options.rate, "8", "needs a unit.*8M"),
        (options.rate, "8MB", "bytes or bits"),
        (options.rate, "0M", "above zero"),
        (options.duration, "500", "needs a unit.*500ms"),
        (options.byte_size, "1.5", "whole number"),
        (options.integer(1, 9), "10", "from 1 to 9"),
        (options.code, "turbo", "one of soliton, guarded"),
    ],
)
def test_a_refusal_shows_the_accepted_forms(parse, text, message):
    with pytest.raises(ArgumentTypeError, match=message):
        parse(text)
