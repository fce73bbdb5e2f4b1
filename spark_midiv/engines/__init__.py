"""Where the stages run: on this machine, or on Spark. Both stand behind the seam in `engines.base`."""
