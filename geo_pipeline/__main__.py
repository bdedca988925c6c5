"""Run the command line as `python -m geo_pipeline`."""

from geo_pipeline.cli.main import main

if __name__ == "__main__":
    main()
