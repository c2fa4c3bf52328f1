"""The `crackwatch` command. Only the file of the command that runs is imported, so that it starts quickly."""

import ast
import sys
from importlib import import_module
from pathlib import Path

import click

from crackwatch.adapters.cli.options import CONFIG_HELP
from crackwatch.adapters.cli.output import printable
from crackwatch.adapters.tuning import tune
from crackwatch.monitor.errors import InputError, quoted, suggestion

_FILES = {path.stem.rstrip("_"): path for path in Path(__file__).with_name("commands").glob("[a-z]*.py")}


class Commands(click.Group):
    """The command NAME is `main` in commands/NAME.py, whose docstring is its help. A keyword gets a _: import_.py."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_FILES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _FILES:
            return None
        module = import_module(f"{__name__}.commands.{_FILES[cmd_name].stem}")
        command: click.Command = module.main
        command.name, command.help = cmd_name, module.__doc__
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """From the files' text, since importing them all takes a second."""
        helps = {name: ast.get_docstring(ast.parse(path.read_bytes())) for name, path in _FILES.items()}
        listed = click.Group(commands=[click.Command(name, help=text) for name, text in helps.items()])
        listed.format_commands(ctx, formatter)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in _FILES and not args[0].startswith("-") and not ctx.resilient_parsing:
            ctx.fail(f"No such command {quoted(args[0])}. {suggestion(args[0], self.list_commands(ctx))}")
        return super().resolve_command(ctx, args)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.option("-c", "--config", metavar="FILE", help=CONFIG_HELP)
@click.option("--json", "as_json", is_flag=True, hidden=True)
@click.version_option(package_name="crackwatch", prog_name="crackwatch")
def cli(config: str | None, as_json: bool) -> None:
    """Remaining-life forecasts and alarms for cracked parts. Start with `crackwatch demo`."""


def _fail(status: int, text: str) -> int:
    print(f"crackwatch: {printable(text)}", file=sys.stderr)
    return status


def run(arguments: list[str] | None = None) -> int:
    """The exit status: 2 for the user's mistake, 1 for anything else."""
    try:
        status = cli.main(arguments, "crackwatch", standalone_mode=False)
        sys.stdout.flush()
        return status or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        return _fail(2, " ".join(error.format_message().split()))
    except InputError as error:
        return _fail(2, str(error))
    except click.Abort:
        return _fail(1, "interrupted")
    except OSError as error:
        return _fail(2, f"{error.filename}: {error.strerror}") if error.filename else _fail(1, str(error))
    except Exception as error:
        if not type(error).__module__.startswith("sqlalchemy"):
            raise
        from crackwatch.adapters.storage.database import cause

        return _fail(1, f"the database cannot be used: {cause(error)}")


def main() -> None:
    tune()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(run())
