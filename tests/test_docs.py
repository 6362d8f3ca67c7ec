"""The manual's examples run, and it names everything that is public."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest

import graphkit
from graphkit.cli import graphkit_command
from support import PAGES, ROOT, run

COMMANDS = graphkit_command.list_commands(click.Context(graphkit_command))


def blocks_of(page):
    """The language and code of each example, and the output that is shown after it."""
    example = r"^```(sh|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return re.findall(example, page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.manual
@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)], ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, tmp_path):
    if not shutil.which("dot") and re.search(r"\.(svg|png)|tutorial/Makefile", str(blocks_of(page))):
        pytest.skip("Graphviz is not installed")
    for folder in ("data", "recipes"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code, shown in blocks_of(page):
        command = [sys.executable, "-c"] if language == "python" else ["bash", "-euo", "pipefail", "-c"]
        done = subprocess.run(
            [*command, code], cwd=tmp_path, env=environment, capture_output=True, timeout=240
        )
        assert done.returncode == 0, f"{code}\n{done.stderr.decode()}"
        printed = (done.stdout + done.stderr).decode()
        assert [line for line in shown.splitlines() if line != "..." and line not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_reference_names_every_command_and_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in [*COMMANDS, *graphkit.__all__] if not re.search(f"`{name}[`(]", reference)] == []
    assert all(getattr(graphkit, name).__doc__ for name in graphkit.__all__)


def test_help_groups_the_commands_and_each_has_an_example():
    assert re.search(
        r"Start here:\n +transcribe .* check .*More with a graph:\n +align ", run("--help").stdout, re.S
    )
    context = click.Context(graphkit_command)
    for name in COMMANDS:
        assert re.search(
            f"Example.*graphkit {name}", graphkit_command.get_command(context, name).help, re.S
        ), name
