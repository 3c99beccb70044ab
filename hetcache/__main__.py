"""`python -m hetcache`."""

from hetcache.cli import main

if __name__ == "__main__":
    main()
