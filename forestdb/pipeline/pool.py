"""Worker processes on this machine.

The standard library's pools do not serve here: one dead worker breaks the whole pool without
telling which task killed it, and they import the caller's script again. Each worker has a
process group of its own, since Ctrl-C is for the parent, which then ends them.
"""

import ctypes
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection as Channel
from multiprocessing.connection import wait
from pathlib import Path

from forestdb.db.connection import Address, Connection
from forestdb.pipeline.executor import ONE_THREAD, TRIES, Executor, R, T, answer


class _Worker:
    def __init__(self) -> None:
        self.channel, theirs = Pipe()
        self._process = None if _can_fork() else _spawn(theirs)
        self._pid = self._process.pid if self._process else _fork(theirs)
        theirs.close()

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
        else:
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)
        self.channel.close()


def _can_fork() -> bool:
    """A fork spares the worker a second of imports, but is safe only without other threads."""
    threads = Path("/proc/self/task")
    return threads.is_dir() and len(list(threads.iterdir())) == 1


def _fork(channel: Channel) -> int:
    parent = os.getpid()
    if pid := os.fork():
        return pid
    try:
        os.setpgid(0, 0)
        logging.getLogger("forestdb").handlers.clear()  # messages travel with the replies
        serve(channel.fileno(), parent)
    finally:
        os._exit(0)  # the parent's connections and files are not ours to close


def _spawn(channel: Channel) -> subprocess.Popen[bytes]:
    code = f"from {__name__} import serve; serve({channel.fileno()}, {os.getpid()})"
    path = os.pathsep.join(entry or os.curdir for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code],
        env=os.environ | ONE_THREAD | {"PYTHONPATH": path},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        pass_fds=[channel.fileno()],
        process_group=0,
    )


class Pool(Executor):
    """Starts workers as tasks call for them, and replaces those that die."""

    def __init__(self, address: Address, workers: int) -> None:
        super().__init__(address)
        self.workers = workers
        self._idle: list[_Worker] = []

    def expect(self, task_count: int) -> None:
        while len(self._idle) < min(task_count, self.workers):
            self._idle.append(_Worker())

    def run(
        self, function: Callable[[Connection, T], R], tasks: Iterable[T]
    ) -> Iterator[tuple[T, R | None]]:
        waiting = deque((task, 1) for task in tasks)
        busy: dict[object, tuple[_Worker, T, int]] = {}
        try:
            while waiting or busy:
                while waiting and len(busy) < self.workers:
                    worker = self._idle.pop() if self._idle else _Worker()
                    busy[worker.channel] = worker, *waiting.popleft()
                    with suppress(ConnectionError):  # its death shows when we listen
                        worker.channel.send((self.address, function, busy[worker.channel][1]))
                for channel in wait([worker.channel for worker, _, _ in busy.values()]):
                    worker, task, attempt = busy.pop(channel)
                    try:
                        reply = worker.channel.recv()
                    except (EOFError, OSError):
                        worker.kill()
                        if attempt < TRIES:
                            waiting.append((task, attempt + 1))
                        else:
                            yield task, None
                    else:
                        self._idle.append(worker)
                        yield task, reply.open()
        finally:
            for worker, _, _ in busy.values():
                worker.kill()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().kill()


def serve(handle: int, parent: int) -> None:
    """A worker's life."""
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    _reuse_memory()
    channel, connection = Channel(handle), None

    def connect() -> Connection:
        nonlocal connection
        if connection is None or connection.closed:
            connection = address.connect()
        return connection

    with suppress(EOFError, ConnectionError):
        while True:
            address: Address
            address, function, task = channel.recv()
            reply = answer(connect, function, task)
            if reply.error and connection:
                connection.close()
            channel.send(reply)


def _reuse_memory() -> None:
    """Else glibc hands each block's arrays back to the system, which must clear them again."""
    trim_threshold, mmap_threshold = -1, -3
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(trim_threshold, 256 << 20)
        mallopt(mmap_threshold, 32 << 20)


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGKILL)
