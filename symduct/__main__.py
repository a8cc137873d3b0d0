"""`python -m symduct` is the `symduct` command."""

import os
import sys

if __name__ == "__main__":
    # Python puts the working folder first, where a user's own numbers.py would shadow the real one.
    if sys.path and sys.path[0] == os.getcwd():
        sys.path.append(sys.path.pop(0))
    from symduct.cli import main

    sys.exit(main())
