"""The studies of the `evaluate` command, one in each file. `study_list.py` lists them."""
