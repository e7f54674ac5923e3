"""The rvjax command: one thin file for each subcommand."""
