"""The examples with which the manual's pages begin."""

import os
import re
import subprocess
import sys

import pytest

from tests.support.plant import ROOT, crackwatch


def first_block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text(), re.S)[1]


def run_script(commands, folder):
    script = 'crackwatch() { "$PYTHON" -m crackwatch "$@"; }\n' + commands
    environment = os.environ | {"PYTHON": sys.executable}
    done = subprocess.run(["sh", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "skipped" not in done.stderr, done.stderr
    return done.stdout


@pytest.mark.parametrize(("page", "shown"), [("forecasts", '"doubt"'), ("models", "yang-manning")])
def test_a_pages_first_commands_run(page, shown, tmp_path):
    assert shown in run_script(first_block(page, "sh"), tmp_path)


def test_the_readme_leads_from_two_sheets_to_a_plan(tmp_path):
    readme = (ROOT / "README.md").read_text()
    for name, rows in re.findall(r"`(\w+\.csv)`:\n\n```csv\n(.*?)```", readme, re.S):
        (tmp_path / name).write_text(rows)
    commands = re.search(r"^crackwatch init --starter register.*?(?=```)", readme, re.S | re.M)[0]
    run_script(commands, tmp_path)
    assert "W-02" in (tmp_path / "plan.html").read_text()


def test_the_first_config_and_the_first_alarm_limit_are_valid(tmp_path):
    (tmp_path / "crackwatch.toml").write_text(first_block("config", "toml") + first_block("alarms", "toml"))
    assert "girder-4" in crackwatch("check", "--offline", cwd=tmp_path).stdout


def test_every_link_leads_to_a_page_and_a_heading():
    def anchors(page):
        titles = re.findall(r"^#+ (.*)$", page.read_text(), re.M)
        return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}

    broken = []
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_every_file_that_the_developers_page_names_exists():
    files = [str(p) for layer in ("adapters", "monitor", "estimators", "crackwatch") for p in (ROOT / layer).rglob("*")]
    files += map(str, (ROOT / "tests").rglob("*.py"))
    named = set(re.findall(r"`([\w/]+\.py)`", (ROOT / "docs" / "development.md").read_text()))
    assert len(named) > 40
    assert [n for n in named if "NAME" not in n and not any(f.endswith(f"/{n}") for f in files)] == []
