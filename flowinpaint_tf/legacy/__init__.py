"""What only files from release 0.1 need. Nothing here is for new models or new runs."""
