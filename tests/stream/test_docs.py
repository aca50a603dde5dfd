import re
from pathlib import Path

import pytest

from fountain_codec import stream

PAGE = (Path(__file__).parents[2] / "docs" / "stream-api.md").read_text("utf-8")


@pytest.mark.parametrize("number", range(3))
def test_the_examples_run(number):
    exec(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[number], {})


def test_every_public_name_is_documented():
    assert [name for name in stream.__all__ if name not in PAGE] == []
