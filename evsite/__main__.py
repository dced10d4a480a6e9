"""`python -m evsite` is the command."""

from evsite.cli import main

if __name__ == "__main__":
    main()
