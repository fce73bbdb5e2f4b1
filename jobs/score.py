"""For spark-submit: takes the arguments of `spark-midiv score`."""

import sys

from spark_midiv.cli import main

if __name__ == "__main__":
    sys.exit(main(["score", *sys.argv[1:]]))
