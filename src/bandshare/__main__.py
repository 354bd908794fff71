"""`python -m bandshare`."""

from bandshare.cli import main

if __name__ == "__main__":
    main()
