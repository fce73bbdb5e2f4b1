"""For spark-submit: takes the arguments of `spark-midiv monitor`."""

import sys

from spark_midiv.cli import main

if __name__ == "__main__":
    sys.exit(main(["monitor", *sys.argv[1:]]))
