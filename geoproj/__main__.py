"""`python -m geoproj` is the `geoproj` command."""

from geoproj.cli import main

if __name__ == "__main__":
    main()
