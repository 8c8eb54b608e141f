"""`snakemake --lint`, less its wish for a conda environment on each rule.

The rules run the Python that runs Snakemake, since rarefield is installed in that one.
"""

import re
import subprocess
import sys

done = subprocess.run([sys.executable, "-m", "snakemake", "--lint"], capture_output=True, text=True)
printed = done.stdout + done.stderr
lints = set(re.findall(r"(?m)^ +\* (.*)", printed))
if done.returncode and lints != {"Specify a conda environment or container for each rule.:"}:
    sys.exit(printed)
