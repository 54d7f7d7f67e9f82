"""The `flowinpaint` command. Each module imports the library only to run, so help is instant."""
