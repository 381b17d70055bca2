"""The command line. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import io
import os
import sys

import click

from netdsl.cli.backends import backends
from netdsl.cli.convert import convert
from netdsl.cli.diff import diff
from netdsl.cli.fmt import fmt
from netdsl.cli.lsp import lsp
from netdsl.cli.shared import BAD_INPUT, INTERRUPTED, NO_SOLUTION, complain, discard
from netdsl.cli.solve import check, plot, solve
from netdsl.cli.studies import cuts, outages, tradeoff
from netdsl.cli.sweep import sweep
from netdsl.cli.validate import compare, generate, validate
from netdsl_grammar import NetError


@click.group(
    commands=[
        solve,
        check,
        plot,
        diff,
        sweep,
        cuts,
        outages,
        tradeoff,
        validate,
        generate,
        compare,
        convert,
        fmt,
        lsp,
        backends,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="netdsl")
def netdsl() -> None:
    """Solve network models, and prove the answers.

    \b
    Save these lines as first.net, and run `netdsl solve first.net`:
        node Lille supply 30
        node Paris demand 30
        arc Lille -> Paris capacity 20 cost 3
        arc Lille -> Paris segments [0..10 @ 4, 10..inf @ 9]

    Then `netdsl plot first.net -o first.svg` draws it, and `netdsl check first.net` cross-checks it.

    \b
    Other kinds of model start like this:
        trip home -> work amount 6     arc home -> work time 10 + x
        task dig duration 3            task pour after [dig] duration 2
        bus dam reference              bus town load 90     line dam -> town reactance 0.1

    The exit code is 0 for a solution or a passed check, 1 for no solution or a failed check, 2 for bad input.
    """


def main(arguments: list[str] | None = None) -> int:
    # A stream that was closed before the start is None.
    sys.stdout, sys.stderr = (stream or open(os.devnull, "w") for stream in (sys.stdout, sys.stderr))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    results = {"unprinted": False, "has_noticed": False}
    try:
        code = netdsl.main(arguments, "netdsl", standalone_mode=False, obj=results)
        sys.stdout.flush()
    except click.ClickException as failure:
        failure.show()
        return BAD_INPUT
    except NetError as failure:
        complain(str(failure))
        return BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        complain("interrupted")
        return INTERRUPTED
    except MemoryError:
        complain("error: there is not enough memory for this model")
        return NO_SOLUTION
    except OSError as failure:
        discard(sys.stdout)
        if not isinstance(failure, BrokenPipeError):
            complain(f"error: {failure.filename or 'standard output'}: {failure.strerror}")
        return NO_SOLUTION
    return int(code or (NO_SOLUTION if results["unprinted"] else 0))
