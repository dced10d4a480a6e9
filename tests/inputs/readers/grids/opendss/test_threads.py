import subprocess
import sys

from script_samples import SMALL

# Workers and the live view both add variables, and the engine once read the freed list of them.
PROGRAM = """
import os, sys, threading
from evsite.inputs.readers.grids.formats import read_grid
from evsite.inputs.schema.planning import GridSection

def read():
    print(len(read_grid(GridSection(file=sys.argv[1]), 1).buses))

os.environ["FIRST"] = "1"
read()
for number in range(300):
    os.environ[f"MORE_{number}"] = "1"
    litter = [b"\\5" * size for size in range(500, 4000, 40)]
thread = threading.Thread(target=read)
thread.start()
thread.join()
"""


def test_a_new_thread_reads_a_script_after_the_environment_has_grown(tmp_path):
    (tmp_path / "master.dss").write_text(SMALL)
    words = [sys.executable, "-c", PROGRAM, tmp_path / "master.dss"]
    assert subprocess.check_output(words, text=True).split() == ["3", "3"]
