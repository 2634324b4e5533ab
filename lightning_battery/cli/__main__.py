"""`python -m lightning_battery.cli`."""

import sys

from lightning_battery.cli import main

if __name__ == "__main__":
    sys.exit(main())
