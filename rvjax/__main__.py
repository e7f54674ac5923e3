"""`python -m rvjax` is the rvjax command."""

from rvjax.cli.app import main

main()
