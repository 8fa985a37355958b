"""`python -m peakshift`."""

from peakshift.cli.main import main

if __name__ == "__main__":
    main()
