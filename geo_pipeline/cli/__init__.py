"""The `geo-pipeline` command. `main.py` declares all subcommands and their options."""
