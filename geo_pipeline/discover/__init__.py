"""Guess a network file from the user's data files, for the `init` command.

`build_draft` samples the files and makes the guesses. `trial_read` then reads the files with the
guessed settings, and corrects the settings that fail.
"""
