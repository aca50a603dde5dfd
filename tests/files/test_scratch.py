import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from fountain_codec.files.disk.scratch import RandomAccess
from tests.files.helpers import noise


@pytest.mark.parametrize("missing", [(), ("preadv",), ("preadv", "pwrite")])
def test_threads_read_and_write_at_offsets(tmp_path, monkeypatch, missing):
    for name in missing:
        monkeypatch.delattr(os, name, raising=False)
    data, offsets = memoryview(noise(2_000_000)), range(0, 2_000_000, 1000)[::-1]
    with open(tmp_path / "file", "w+b", buffering=0) as file, ThreadPoolExecutor(4) as pool:
        access, copy = RandomAccess(file), memoryview(bytearray(len(data)))

        def there_and_back(at):
            access.write_at(data[at : at + 1000], at)
            return access.read_at(copy[at : at + 1000], at)

        assert set(pool.map(there_and_back, offsets)) == {1000}
        assert copy == data == file.read()
        assert access.read_at(memoryview(bytearray(10)), len(data) - 3) == 3
