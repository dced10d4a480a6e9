"""Running a Markdown page's code blocks as written, in order, in one folder.

A block with `title="NAME"` is saved as that file. Of the others, `sh` blocks run in bash, and
`python` blocks run here and share their names. `<!-- not run -->` above a block skips it.
"""

import io
import os
import re
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import NamedTuple

DOCS = Path(__file__).resolve().parents[1] / "docs"
FENCE = re.compile(
    r"^(?P<skip><!-- not run -->\n+)?```(?P<language>\w*)(?P<info>[^\n]*)\n(?P<text>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)


class Block(NamedTuple):
    line: int  # of its first line of code
    language: str
    file: str | None
    text: str


class Ran(NamedTuple):
    printed: list[str]  # by each block that ran
    names: dict  # that the Python blocks left


def read_blocks(page: Path) -> list[Block]:
    source, blocks = page.read_text(encoding="utf-8"), []
    for found in FENCE.finditer(source):
        if not found["skip"]:
            title = re.search(r'title="([^"]+)"', found["info"])
            line = source.count("\n", 0, found.start("text")) + 1
            blocks.append(Block(line, found["language"], title and title[1], found["text"]))
    return blocks


def run_page(page: Path, folder: Path) -> Ran:
    ran = Ran([], {"__name__": "__main__"})
    for block in read_blocks(page):
        if block.file:
            (folder / block.file).parent.mkdir(parents=True, exist_ok=True)
            (folder / block.file).write_text(block.text, encoding="utf-8")
        elif block.language == "sh":
            ran.printed.append(_run_shell(page, block, folder))
        elif block.language == "python":
            # Padded, so that a traceback gives the page's own line.
            code = compile("\n" * (block.line - 1) + block.text, str(page), "exec")
            with chdir(folder), redirect_stdout(io.StringIO()) as output:
                exec(code, ran.names)
            ran.printed.append(output.getvalue())
    assert ran.printed, f"{page} has no block to run"
    return ran


def _run_shell(page: Path, block: Block, folder: Path) -> str:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", block.text],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{page}:{block.line}: exit {done.returncode}\n{done.stderr}"
    return done.stdout
