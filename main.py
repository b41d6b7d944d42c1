"""`python main.py` does what `deddi` does."""

from deddi_cli.main import main

if __name__ == "__main__":
    main()
