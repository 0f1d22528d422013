"""`python -m qarima`."""

from qarima.cli import main

if __name__ == "__main__":
    main()
