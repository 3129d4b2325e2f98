"""The options that commands share. `Batch` and `WritingBatch` take their values."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from fuels_cli.errors import OptionError
from fuels_cli.io import WRITABLE
from fuels_cli.registry import Registry

Function = TypeVar("Function", bound=Callable[..., Any])
Decorator = Callable[[Function], Function]


def together(*decorators: Decorator[Any]) -> Decorator[Any]:
    def apply(function: Function) -> Function:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def examples(*lines: str) -> str:
    """The end of a command's help."""
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


def method_options(
    registry: Registry[Any], default: str, what: str = "The method"
) -> Decorator[Any]:
    """-m and -p, as `method` and `params`."""

    def complete(_: click.Context, __: click.Parameter, start: str) -> list[str]:
        return [m.name for m in registry.all() if m.name.startswith(start)]

    return together(
        click.option(
            "-m",
            "--method",
            default=default,
            metavar="NAME",
            shell_complete=complete,
            help=f"{what}; `fuels methods` lists them.  [default: {default}]",
        ),
        params_option,
    )


def _as_mapping(
    _: click.Context, __: click.Parameter, pairs: Sequence[str]
) -> dict[str, Any]:
    params = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not (key and equals):
            raise click.UsageError(f"-p takes KEY=VALUE, not '{pair}'")
        params[key.strip().replace("-", "_")] = value.strip()
    return params


def with_shortcuts(params: dict[str, Any], **shortcuts: Any) -> dict[str, Any]:
    """Add the parameters that were given by options of their own, like --window."""
    given = {key: value for key, value in shortcuts.items() if value is not None}
    for key in given.keys() & params.keys():
        raise OptionError(f"{key} is given twice, by --{key} and by -p")
    return params | given


params_option = click.option(
    "-p",
    "--param",
    "params",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_as_mapping,
    help="Set one of the method's own parameters.",
)

input_options = together(
    click.argument(
        "inputs", nargs=-1, type=click.Path(readable=False), metavar="INPUT..."
    ),
    click.option("-r", "--recursive", is_flag=True, help="Descend into subfolders."),
    click.option(
        "--files-from",
        type=click.Path(readable=False),
        metavar="LIST",
        help="Read input names from a file, or - for standard input.",
    ),
    click.option("-0", "--null", is_flag=True, help="NUL separates the list's names."),
)

run_options = together(
    click.option(
        "-j",
        "--jobs",
        "threads",
        type=click.IntRange(min=1),
        metavar="N",
        help="Threads to use.  [default: the usable cores]",
    ),
    click.option("-n", "--dry-run", is_flag=True, help="Only list what would be done."),
    click.option("--json", is_flag=True, help="Report a JSON object a line."),
    click.option("--csv", is_flag=True, help="Report as CSV."),
    click.option("--bare", is_flag=True, help="Report the values alone."),
    click.option("-q", "--quiet", is_flag=True, help="No notes or progress."),
    click.option("-v", "--verbose", is_flag=True, help="Name each file as it is done."),
    click.option("--debug", is_flag=True, help="Show tracebacks."),
)

output_option = click.option(
    "-o",
    "--output",
    type=click.Path(readable=False),
    metavar="OUTPUT",
    help="A file, a folder, or - for standard output.",
)

format_option = click.option(
    "--format",
    type=click.Choice(WRITABLE, case_sensitive=False),
    help="Convert to this.",
)

# For a command that only reports, and for one that writes an image for each input.
reading_options = together(input_options, run_options)
writing_options = together(
    output_option,
    format_option,
    click.option("--in-place", is_flag=True, help="Allow inputs to be replaced."),
    click.option(
        "-u", "--update", is_flag=True, help="Skip outputs newer than their input."
    ),
    click.option(
        "--relative-to",
        type=click.Path(readable=False),
        metavar="FOLDER",
        help="Mirror the inputs' paths from this folder down.",
    ),
    reading_options,
)
