"""Every snippet of the manual runs, and every link in it leads somewhere.

A page's Python and Bash blocks run in order in an empty folder, and its Python blocks share their names.
A comment ``<!-- not run: reason -->`` on the line before a block exempts it.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])
BLOCK = re.compile(r"^(<!-- not run: \S.*?-->\n+)?```(\w*)\n((?s:.*?))^```$", re.MULTILINE)

DRIVER = """
import json, subprocess, sys
names = {"__name__": "__main__"}
for language, code, place in json.loads(sys.argv[1]):
    print("running", place, flush=True)
    if language == "python":
        exec(compile(code, place, "exec"), names)
    else:
        subprocess.run(["bash", "-euo", "pipefail", "-c", code], check=True)
"""


def snippets(text, name):
    return [
        (match[2], match[3], f"{name}:{text.count(chr(10), 0, match.start()) + 1}")
        for match in BLOCK.finditer(text)
        if match[2] in ("python", "bash", "sh") and not match[1]
    ]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def run_page(text, name, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, "-c", DRIVER, json.dumps(snippets(text, name))]
    return subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run(page, tmp_path):
    ended = run_page(page.read_text(), page.name, tmp_path)
    assert ended.returncode == 0, ended.stdout[-2000:] + ended.stderr[-4000:]


@pytest.mark.parametrize(
    ("text", "works"),
    [
        ("```python\na = 1\n```\n```bash\ntouch f\n```\n```python\nassert a and open('f')\n```\n", True),
        ("```bash\nfalse\ntrue\n```\n", False),
        ("```text\nx\n```\n\n```python\n1 / 0\n```\n", False),
        ("<!-- not run: it fails -->\n```bash\nfalse\n```\n", True),
        ("<!-- not run: -->\n```bash\nfalse\n```\n", False),
    ],
)
def test_a_broken_snippet_is_noticed(text, works, tmp_path):
    assert (run_page(text, "page", tmp_path).returncode == 0) == works


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text()))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)", prose):
        target = page.parent / (file or page.name)
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_has_the_two_commands_and_leads_to_every_page():
    text = (ROOT / "README.md").read_text()
    assert {"paper", "test"} <= set(re.findall(r"^make (\w+)", text, re.MULTILINE))
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in text] == []
