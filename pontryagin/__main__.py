"""`python -m pontryagin` is the `pontryagin` command."""

from pontryagin.cli import main

if __name__ == "__main__":
    main(prog_name="pontryagin")
