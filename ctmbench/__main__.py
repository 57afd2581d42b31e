"""`python -m ctmbench`."""

from ctmbench.cli.app import main

if __name__ == "__main__":
    main()
