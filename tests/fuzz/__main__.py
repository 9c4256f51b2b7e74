"""Fuzz each parser in a process of its own. Corpora, logs and findings stay in FOLDER."""

import argparse
import hashlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.fuzz.targets import LARGEST, TARGETS, seeds

parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
parser.add_argument("folder", type=Path, metavar="FOLDER")
parser.add_argument("--seconds", type=int, default=120, help="for each target")
parser.add_argument("only", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
options = parser.parse_intermixed_args()
if unknown := set(options.only) - set(TARGETS):
    parser.error(f"no target {unknown.pop()!r}; the targets are: {', '.join(TARGETS)}")


def fuzz(target):
    corpus, log = options.folder / target, options.folder / f"{target}.log"
    corpus.mkdir(parents=True, exist_ok=True)
    for seed in seeds(target):
        (corpus / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    limits = {"max_total_time": options.seconds, "max_len": LARGEST, "timeout": 20}
    flags = {**limits, "rss_limit_mb": 1500, "artifact_prefix": f"{corpus}-"}
    command = [sys.executable, "-m", "tests.fuzz.engine", target, corpus]
    with log.open("w") as file:
        command += [f"-{name}={value}" for name, value in flags.items()]
        failed = subprocess.run(command, stdout=file, stderr=file).returncode
    verdict = f"FAILED, see {log}" if failed else log.read_text().splitlines()[-1]
    print(f"{target}: {verdict}", flush=True)
    return failed


with ThreadPoolExecutor(os.cpu_count()) as pool:
    sys.exit(any(list(pool.map(fuzz, options.only or TARGETS))))
