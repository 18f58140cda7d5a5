"""`python -m epipatch`."""

from epipatch.cli import main

if __name__ == "__main__":
    main()
