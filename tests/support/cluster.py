"""A real Dask scheduler and workers, in a network namespace that has only loopback.

distributed looks toward a public address to learn its own, so nothing of it runs outside.
"""

import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

ADDRESS = "tcp://127.0.0.1:8786"
UNAVAILABLE = "this system cannot make a network namespace, so no Dask cluster is started"

_UNSHARE = ("unshare", "--map-root-user", "--net")
_LOOPBACK_ONLY = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
# Sets loopback up (SIOCSIFFLAGS, IFF_UP), then keeps the namespace until its input closes.
_KEEPER = """
import fcntl, socket, struct, sys
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sh22x", b"lo", 1))
print("up", flush=True)
sys.stdin.read()
"""
_WAIT = "import distributed; distributed.Client({!r}, timeout=120).wait_for_workers({}, 120)"


@cache
def is_available():
    if not (shutil.which("unshare") and shutil.which("nsenter")):
        return False
    probe = [*_UNSHARE, sys.executable, "-c", _KEEPER]
    return subprocess.run(probe, input=b"", capture_output=True).returncode == 0


class Cluster:
    def __init__(self, keeper, folder, stack):
        self._enter = ("nsenter", f"--target={keeper.pid}", "--user", "--net")
        self._folder, self._stack = Path(folder), stack
        self.workers = []

    def python(self, *arguments):
        """The command that runs Python inside the namespace."""
        return [*self._enter, "--preserve-credentials", sys.executable, *map(str, arguments)]

    def add_worker(self):
        options = ("--nthreads", 1, "--no-nanny", "--local-directory", self._folder)
        self.workers.append(self.start_dask("worker", ADDRESS, *options))

    def wait_for_workers(self):
        alive = sum(worker.poll() is None for worker in self.workers)
        subprocess.run(self.python("-c", _WAIT.format(ADDRESS, alive)), check=True, timeout=300)

    def start_dask(self, *arguments):
        log = self._stack.enter_context((self._folder / "dask.log").open("ab"))
        command = self.python("-m", "dask", *arguments, *_LOOPBACK_ONLY)
        process = subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process


@contextmanager
def cluster(folder, workers):
    """A running cluster at ADDRESS, which commands from its `python` can reach."""
    with ExitStack() as stack:
        command = [*_UNSHARE, sys.executable, "-c", _KEEPER]
        keeper = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        stack.enter_context(keeper)
        if keeper.stdout.readline() != b"up\n":
            raise OSError(UNAVAILABLE)
        running = Cluster(keeper, folder, stack)
        running.start_dask("scheduler", "--port", ADDRESS.rpartition(":")[2])
        for _ in range(workers):
            running.add_worker()
        running.wait_for_workers()
        yield running
