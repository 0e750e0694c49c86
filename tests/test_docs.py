"""The manual's commands and the notebooks, run as a reader would run them."""

import re
import shlex
import shutil
import sys
from importlib import import_module
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from har_dl.models.catalogue import checked_node
from har_dl.runs.records import key_of
from har_dl.training.composing import complete_config, compose_config, written_values
from har_dl.training.overrides import prepare_overrides
from tests.codegen.compiled import needs_compiler
from tests.support.commands import succeeded, trained
from tests.support.forked import output_of
from tests.support.synthetic import write_csv, write_folder

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]

OUR_PROGRAMS = r"har-dl|har_dl\.|scripts/train"
COMMAND = r"(?:har-dl |-m har_dl\.|scripts/(?=train))(\w+) ?(.*)"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def pages_with(language, pattern="."):
    pages = [page for page in PAGES if re.search(pattern, "".join(blocks(page, language)))]
    assert pages, f"no page has a block of {language}"
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """The files and runs that the manual takes for granted."""
    root = tmp_path_factory.mktemp("manual")
    recordings = write_folder(root / "recordings", seconds=12)
    write_folder(root / "new-recordings", people=2, seconds=12, first_person=10)
    write_csv(root / "walk.csv", "walk", seed=7)
    for model in ("lstm", "knn"):
        trained(recordings, root / "runs" / model, f"model={model}", "trainer.max_epochs=2")
    return root


@pytest.fixture
def desk(examples, page, tmp_path):
    """The examples, and the files that the page shows in blocks with a title."""
    folder = shutil.copytree(examples, tmp_path / "desk")
    text = page.read_text(encoding="utf-8")
    for name, content in re.findall(r'^```\w+ title="(.*?)"\n(.*?)^```', text, re.M | re.S):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content, encoding="utf-8")
    return folder


@needs_compiler
@pages_with("bash")
def test_shell_blocks(page, desk):
    """The commands run as they are shown, but train for three batches."""
    for line in "".join(blocks(page, "bash")).replace("\\\n", " ").splitlines():
        if not line.startswith("har-dl "):
            succeeded(["bash", "-ec", line], cwd=desk)
            continue
        # Bash splits the words, as it does for a reader.
        split = succeeded(["bash", "-ec", f"printf '%s\\n' {line}"], cwd=desk)
        arguments = split.stdout.splitlines()[1:]
        if arguments[0] == "train" and not arguments[1].startswith("resume="):
            arguments += ["trainer.max_epochs=1", "trainer.limit_train_batches=3"]
        assert output_of(arguments, desk)


@pages_with("python")
def test_python_blocks(page, desk):
    succeeded([sys.executable, "-c", "\n".join(blocks(page, "python"))], cwd=desk)


@pages_with("console", OUR_PROGRAMS)
def test_commands_that_need_more_than_this_machine_have_valid_options(page):
    text = "\n".join(blocks(page, "console")).replace("\\\n", " ")
    commands = re.findall(COMMAND, text)
    assert len(commands) == len(re.findall(rf"^.*(?:{OUR_PROGRAMS})", text, re.M)) > 0
    for name, rest in commands:
        args = import_module(f"har_dl.{name}")._parser().parse_args(shlex.split(rest, True))
        if name in ("train", "analyze"):
            settings = [each for each in args.overrides if key_of(each) != "resume"]
            assert compose_config(name, prepare_overrides(settings)).data.name
            if name == "train":
                assert checked_node(
                    written_values(complete_config(prepare_overrides(settings)))["model"]
                )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text)
    assert len(links) == text.count("](") - text.count("](http")
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebooks(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any("Error: " in output.get("text", "") for output in outputs)
