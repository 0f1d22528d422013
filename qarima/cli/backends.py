"""`qarima backends`."""

from qarima.cli.console import print_table


def backends() -> None:
    """List the backends, and whether each can be used here."""
    from qarima.execution.registry import backend_specs

    rows = [
        (name, "no" if spec.obstacle() else "yes", spec.obstacle() or spec.summary)
        for name, spec in sorted(backend_specs().items())
    ]
    print_table(("name", "usable", "about"), rows, text_columns=3)
