"""The same as `mg-env train`."""

import sys

from mg_cli import main

if __name__ == "__main__":
    sys.argv.insert(1, "train")
    main()
