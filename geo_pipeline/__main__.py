"""`python -m geo_pipeline` is the command."""

from geo_pipeline.cli.main import main

if __name__ == "__main__":
    main()
