"""The `copperplan` command: file commands run without Django, the rest as its management commands."""

import argparse
import gc
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from importlib import import_module

from copperplan import __version__
from dsm.errors import InputError

FILE_COMMANDS = {
    "measurement": "read a modem capture or a line report",
    "solve": "balance the spectra of a problem file",
    "region": "find the rate region of a problem file",
    "coverage": "upgrade as many lines of a problem file as can be",
}
SERVICE_COMMANDS = {
    "demo": "start the service with a sample plant",
    "serve": "start the web server and the workers",
    "worker": "start the workers alone",
    "adduser": "add a viewer, a planner or an admin",
    "token": "make an API token for a user",
    "import": "read plant tables",
    "attach": "attach line reports or modem captures",
    "detach": "remove wrong line reports",
    "poll": "read the listed DSLAMs by SNMP",
    "optimize": "queue studies, and wait for their points",
    "plan": "draft, approve or withdraw plans, or mark ports as loaded",
    "push": "send the waiting changes to the DSLAMs, and read them back",
    "order": "check, book, list or cancel orders",
    "stability": "list the lines that are not stable, or accept their remedies",
    "invest": "choose the projects for a budget, or a programme by year",
    "export": "write rates, a qualification list, port settings or the plant",
    "backup": "write the whole database to one file",
    "restore": "load a backup, into SQLite or PostgreSQL",
}
# Every other command brings the database up to date first.
SCHEMA_COMMANDS = {"check", "help", "makemigrations", "migrate", "showmigrations", "sqlmigrate"}
SCHEMA_COMMANDS |= {"backup", "restore", "serve", "cluster"}


def main() -> None:
    name, *arguments = sys.argv[1:] or ["help"]
    # The solvers are serial, and one worker runs per core: threads in BLAS would only fight over the cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if name == "help" and arguments:
        name, arguments = arguments[0], ["--help"]
    try:
        if name in ("help", "-h", "--help"):
            print(usage())
        elif name in ("version", "--version"):
            print(f"copperplan {__version__}")
        elif name in FILE_COMMANDS:
            run_file_command(name, arguments)
        else:
            run_service_command(name, arguments)
    except InputError as error:
        sys.exit(f"copperplan {name}: {error}")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or flushing at exit fails again
        sys.exit(141)
    except OSError as error:
        sys.exit(f"copperplan {name}: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def usage() -> str:
    rows = [f"  {name:<17}{summary}" for name, summary in (SERVICE_COMMANDS | FILE_COMMANDS).items()]
    footer = "`copperplan COMMAND --help` explains each. Django's own commands work too."
    return "\n".join(["usage: copperplan COMMAND [OPTIONS] | --version", "", *rows, "", footer])


def run_file_command(name: str, arguments: list[str]) -> None:
    command = import_module(f"dsm.commands.{name}")
    parser = argparse.ArgumentParser(prog=f"copperplan {name}", description=command.__doc__)
    command.add_arguments(parser)
    command.run(parser.parse_args(arguments))


def run_service_command(name: str, arguments: list[str]) -> None:
    import django
    from django.core.management import execute_from_command_line, get_commands, load_command_class
    from django.db import DatabaseError, InterfaceError

    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "copperplan.settings")
    gc.disable()  # what is imported lives to the end, so looking for garbage in it only costs time
    django.setup()
    gc.freeze()
    gc.enable()
    from accounts.outages import cause_of
    from copperplan.database import bring_up_to_date, wait_and_bring_up_to_date
    from copperplan.kernels import choose_cache_folder

    if name not in get_commands():
        raise InputError(f"there is no such command.\n\n{usage()}")
    choose_cache_folder()
    try:
        if name not in SCHEMA_COMMANDS and not {"-h", "--help"} & set(arguments):
            prepare = wait_and_bring_up_to_date if name == "worker" else bring_up_to_date
            prepare()
        if reads_files := name in ("import", "attach"):
            gc.set_threshold(200_000)  # their rows live to the end, so frequent collections only cost time
        if name in SERVICE_COMMANDS and load_command_class(get_commands()[name], name).requires_system_checks:
            arguments = ["--skip-checks", *arguments]  # they check our code, which is slow and was done at its release
        with _told_when_complete() if reads_files else nullcontext():
            execute_from_command_line(["copperplan", name, *arguments])
    except (DatabaseError, InterfaceError) as error:
        if not (cause := cause_of(error)):
            raise
        raise InputError(f"the database cannot be used: {error}. {cause}") from error


@contextmanager
def _told_when_complete() -> Iterator[None]:
    """Holds the command's output back until the work that follows its commit is done too."""
    from accounts.outages import cause_of
    from optimizer.queue.outages import left_undone

    left_undone.set(errors := list[Exception]())
    try:
        with redirect_stdout(output := io.StringIO()):
            yield
    finally:
        if not errors:
            sys.stdout.write(output.getvalue())
    if errors:
        raise InputError(
            f"the files are stored, but no study could follow yet. {cause_of(errors[0])} Mend that, and run `optimize`."
        )
