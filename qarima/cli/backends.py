"""`qarima backends`: list them, describe one, or check one."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from qarima.base.errors import QarimaError, SettingError
from qarima.cli import options
from qarima.cli.console import note, print_table, printable
from qarima.cli.progress import working
from qarima.cli.spending import confirm_spending


def backends(
    words: Annotated[list[str] | None, typer.Argument(metavar="[NAME | check NAME]", show_default=False)] = None,
    tolerance: Annotated[float | None, typer.Option(min=0, help="check: error allowed beyond shot noise.")] = None,
    *,
    flags: options.Flags,
) -> None:
    """List the backends and circuits, show the options of NAME, or run the conformance suite on it."""
    match words or []:
        case []:
            _list()
        case ["check", name] if _is_component(name):
            _check_component(name, flags)
        case ["check", name] if flags["dry_run"]:
            _print_estimate(name, _given_options(name, flags))
        case ["check", name]:
            _check(name, _given_options(name, flags), tolerance, flags["yes"])
        case [name] if name != "check":
            _describe(name, _given_options(name, flags))
        case _:
            raise SettingError("Use `qarima backends`, `qarima backends NAME` or `qarima backends check NAME`.")


def _is_component(name: str) -> bool:
    """A backend keeps its name, whatever else has it."""
    from qarima.execution.components import kinds_named
    from qarima.execution.plugins.registry import known_names

    return name not in known_names() and (":" in name or bool(kinds_named(name)))


def _check_component(name: str, flags: options.Flags) -> None:
    from qarima.testing import check_component

    with working():
        report = check_component(name, **options.with_assignments({}, flags["option"]))
    print(printable(report))
    raise typer.Exit(0 if report.passed else 1)


def _given_options(name: str, flags: options.Flags) -> dict[str, Any]:
    """The options that the configuration file and the flags give this backend."""
    model = options.build_model(flags | {"backend": name})
    shortcuts = {"shots": model.shots, "seed": model.seed}
    return {**(model.backend_options or {}), **{key: value for key, value in shortcuts.items() if value is not None}}


def _list() -> None:
    from qarima.execution.plugins.discovery import catalogue

    found = catalogue()
    rows = [
        (name, found.sources[name], "no" if spec.obstacle() else "yes", spec.obstacle() or spec.summary)
        for name, spec in found.specs.items()
    ]
    rows += [(rejected.name, rejected.source, "no", rejected.reason) for rejected in found.rejections]
    print_table(("name", "source", "usable", "about"), rows, text_columns=4)
    _list_components({(rejected.name, rejected.source) for rejected in found.rejections})


def _list_components(reported: set[tuple[str, str]]) -> None:
    """`reported` are the plugins whose failure the list of backends has shown."""
    from qarima.circuits.component import constructor_of, summary_of
    from qarima.execution.components import KINDS, shelf

    rows = []
    for found in map(shelf, KINDS):
        for name, component in found.classes.items():
            takes = ", ".join(constructor_of(component).parameters)
            about = summary_of(component) + (f". Options: {takes}" if takes else "")
            rows.append((found.kind, name, found.sources[name], about))
        rejected = (each for each in found.rejections if (each.name, each.source) not in reported)
        rows += [(found.kind, each.name, each.source, f"Not usable. {each.reason}") for each in rejected]
    print("Choose how they measure with -o OPTION=NAME:")
    print_table(("option", "name", "source", "about"), rows, text_columns=4)


def _describe(name: str, given: dict[str, Any]) -> None:
    from qarima.execution.plugins.discovery import catalogue
    from qarima.execution.plugins.registry import backend_spec, get_backend

    spec = backend_spec(name)
    print(printable(f"{name}, from {catalogue().sources[name]}: {spec.summary}"))
    try:
        dispatcher = get_backend(name, **given).dispatcher
        if dispatcher:
            limits = vars(dispatcher.sampler.limits)
            print("Limits per call:", ", ".join(f"{key} {value or 'any'}" for key, value in limits.items()))
    except QarimaError as error:
        print(printable(error))
    print()
    print_table(("option", "type", "default", "about"), spec.options.reference(), text_columns=4)


def _print_estimate(name: str, given: dict[str, Any]) -> None:
    from qarima.testing.suite import estimate_check

    with working():
        estimate = estimate_check(name, **given)
    print(printable(estimate.text))
    note(
        f"It would be refused. {estimate.refusal}" if estimate.refusal else "This was a dry run: nothing was submitted."
    )


def _check(name: str, given: dict[str, Any], tolerance: float | None, yes: bool | None) -> None:
    from qarima.testing import check_backend

    with working() as paused:

        def confirm(estimate: str) -> bool:
            with paused():
                confirm_spending(estimate, yes)
            return True

        report = check_backend(name, tolerance=tolerance, confirm=confirm, **given)
    print(printable(report))
    raise typer.Exit(0 if report.passed else 1)
