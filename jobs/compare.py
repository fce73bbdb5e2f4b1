"""For spark-submit: takes the arguments of `spark-midiv compare`."""

import sys

from spark_midiv.cli import main

if __name__ == "__main__":
    sys.exit(main(["compare", *sys.argv[1:]]))
