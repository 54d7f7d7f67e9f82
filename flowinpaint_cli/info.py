"""`flowinpaint info`"""

import typer

from flowinpaint_cli.interrupts import prompt_interrupt
from flowinpaint_cli.terminal import say


@prompt_interrupt()
def info() -> None:
    """Show versions and hardware, and run a self-check."""
    from flowinpaint_tf.diagnostics import describe_installation, self_check

    for name, value in describe_installation().items():
        say(f"{name + ':':<20}{value}")
    failed = False
    for name, fault in self_check():
        say(f"{name + ':':<20}{f'FAILED: {fault}' if fault else 'ok'}")
        failed = failed or bool(fault)
    if failed:
        raise typer.Exit(1)
