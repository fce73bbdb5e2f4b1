"""For spark-submit: takes the arguments of `spark-midiv detect`."""

import sys

from spark_midiv.cli import main

if __name__ == "__main__":
    sys.exit(main(["detect", *sys.argv[1:]]))
