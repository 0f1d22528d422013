"""Everything in examples/ runs, and so does every example in a docstring or in the manual."""

import doctest
import importlib
import re
import runpy
from pathlib import Path

import pytest
from pages import code_blocks, commands

from qarima import QARIMA, PaperSettings, SearchSettings
from qarima.execution import BackendOptions

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
# The tutorial has a stricter test of its own.
WITH_CODE = [page for page in PAGES if code_blocks(page) and page.name != "tutorial.md"]
DOCTESTED = [path for path in sorted(ROOT.glob("qarima/**/*.py")) if ">>> " in path.read_text()]
DOCTESTED = [path for path in DOCTESTED if path.parent.name != "adapters"]  # tests/adapters has their frameworks.
SLOW = {
    "kernel_classifier.py",
    "tasks.md",
    "joint.md",
    "run_on_ibm.py",
    "write_a_backend.py",
    "ibm.md",
    "journal.md",
    "reports.md",
}
SLOW |= {"circuits.md", "study.md", "train_a_qiskit_ansatz.py"}


def cases(paths):
    return [pytest.param(path, id=path.name, marks=[pytest.mark.slow] if path.name in SLOW else []) for path in paths]


@pytest.mark.slow
@pytest.mark.parametrize("path", cases(sorted(ROOT.glob("examples/*.py"))))
def test_example(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    out = capsys.readouterr().out
    assert out.strip() and "failed" not in out


@pytest.mark.slow
def test_the_kernel_classifier_pays_its_plan_once(capsys):
    example = runpy.run_path(str(ROOT / "examples/kernel_classifier.py"))
    out, billed = capsys.readouterr().out, sum(example["device"].bills.values())
    assert "Refused" in out and "Interrupted after 2 jobs" in out
    assert billed == pytest.approx(example["plan"]["price"].sum())
    assert billed == pytest.approx(sum(task.usage.price for task in example["tasks"]))
    assert min(example["accuracies"]) > 0.6  # Guessing gets a third.


@pytest.mark.parametrize("path", DOCTESTED, ids=lambda path: path.name)
def test_docstring_examples(path):
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


@pytest.mark.parametrize("page", cases(WITH_CODE))
def test_the_code_in_the_manual(page, cli):
    names = {}
    for language, code in code_blocks(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "toml":
            Path("example.toml").write_text(code)
            QARIMA.from_config("example.toml")
        else:
            for words in commands(code):
                if words[0] == "make":
                    assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
                else:
                    exit_code, _, err = cli(*words[1:])
                    assert (words[0], exit_code) == ("qarima", 0), err


@pytest.mark.parametrize("settings", [BackendOptions, SearchSettings, PaperSettings])
def test_the_manual_lists_every_setting_with_its_default(settings):
    page = (ROOT / "docs/configuration.md").read_text().replace("`", "")
    listed = set(re.findall(r"^\| ([\w.]+) \| (.+?) \|", page, re.MULTILINE))
    for groups, name, default in re.findall(r"^\| \{(.+)\}\.(\w+) \| (.+?) \|", page, re.MULTILINE):
        listed |= {(f"{group}.{name}", default) for group in groups.split(",")}
    assert [key for key, _, default, _ in settings.reference() if (key, default) not in listed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("name", ["simulators", "ibm_noise", "scaling", "study"])
def test_the_benchmarks_still_import(name, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    assert runpy.run_path(str(ROOT / "benchmarks" / f"{name}.py"))["__doc__"]
