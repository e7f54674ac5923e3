"""The entry point: it registers the subcommands and turns bad input into exit status 2."""

import gc
import os
import sys
from importlib.metadata import version

from cyclopts import App, CycloptsError

from rvjax.cli.backtest import backtest
from rvjax.cli.demo import demo
from rvjax.cli.fit import fit
from rvjax.cli.forecast import forecast
from rvjax.cli.output import tell
from rvjax.cli.realized import realized
from rvjax.cli.report import report
from rvjax.cli.simulate import simulate
from rvjax.cli.study import study
from rvjax.errors import InputError

app = App(
    name="rvjax",
    help="Estimate stochastic volatility models from realized variance.",
    version=lambda: version("rvjax"),
    result_action="return_value",
)
for command in (demo, realized, fit, forecast, backtest, report, simulate, study):
    app.command(command)


def run(arguments: list[str]) -> int:
    """Run one command line, and return its exit status."""
    try:
        return app(arguments, exit_on_error=False) or 0
    except CycloptsError:
        return 2
    except InputError as error:
        tell(f"Error: {error}")
        return 2


def main() -> None:
    gc.set_threshold(100_000)  # collecting during imports and at exit is a tenth of a short run
    try:
        status = run(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    gc.freeze()
    sys.exit(status)
