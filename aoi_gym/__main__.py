"""``python -m aoi_gym`` is the command ``aoi-gym``."""

import sys

from aoi_gym.cli import main

if __name__ == "__main__":
    sys.exit(main())
