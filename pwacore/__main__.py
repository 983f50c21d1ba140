"""`python -m pwacore` is the `pwacore` command."""

from pwacore.cli import main

if __name__ == "__main__":
    main()
