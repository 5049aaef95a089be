"""`python -m voltwatch` is the `voltwatch` command."""

from voltwatch.cli.main import main

if __name__ == "__main__":
    main()
