"""`python -m ipf2`."""

from ipf2.cli import main

if __name__ == "__main__":
    main()
