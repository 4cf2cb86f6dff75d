"""``python -m qbeam``."""

from qbeam.cli import main

if __name__ == "__main__":
    main()
