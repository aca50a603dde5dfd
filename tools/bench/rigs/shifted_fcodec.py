"""`fcodec` with its wall clock ahead by the seconds in a file: shifted_fcodec.py FILE WORDS...

The file holds one double, and may be changed in place at any time.
"""

import mmap
import sys
import time

from fountain_codec.cli.main import main

if __name__ == "__main__":
    with open(sys.argv[1], "rb") as file:
        shift = memoryview(mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ)).cast("d")
    true_time = time.time
    time.time = lambda: true_time() + shift[0]
    sys.exit(main(sys.argv[2:]))
