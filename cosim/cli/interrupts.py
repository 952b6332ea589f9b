"""Ctrl-C, a batch system's SIGTERM and a closed terminal all stop a command in one way."""

import _thread
import signal
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cosim.errors import INTERRUPTS, RunError

# Seconds until an interrupt that a library swallowed is raised again.
RETRY_AFTER = 0.02


class _Interrupt(KeyboardInterrupt):
    """Unlike its base, it can be weakly referenced."""


class _Handler:
    """Raises KeyboardInterrupt for a signal, again and again until one ends the command.

    An exception that is raised in a finaliser, a callback from C or some Cython functions is
    dropped. That shows in its being freed while the command still runs.
    """

    def __init__(self) -> None:
        self.active, self.signalled = True, False
        self._under_way = False
        self._retries: list[threading.Timer] = []

    def __call__(self, number: int, frame: object) -> None:
        # A closing terminal sends a second signal, which must not cut the saving short.
        if self.active and (number == signal.SIGINT or not self._under_way):
            raise self._watched(number)

    def _watched(self, number: int) -> _Interrupt:
        self.signalled = self._under_way = True
        interrupt = _Interrupt()
        weakref.finalize(interrupt, self._retry, number).atexit = False
        return interrupt

    def _retry(self, number: int) -> None:
        self._under_way = False
        if self.active:
            timer = threading.Timer(RETRY_AFTER, self._send, [number])
            timer.start()
            self._retries.append(timer)

    def _send(self, number: signal.Signals) -> None:
        if not self.active or self._under_way:
            return
        if hasattr(signal, "pthread_kill"):  # only this also ends a blocking call
            signal.pthread_kill(threading.main_thread().ident or 0, number)
        else:
            _thread.interrupt_main(number)

    def stop(self) -> None:
        self.active = False
        for timer in self._retries:
            timer.join()


@contextmanager
def interruptible() -> Iterator[None]:
    """Each of the three signals raises KeyboardInterrupt, so that the work done is kept."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Under nohup, SIGHUP is ignored, and must stay so.
    previous = {n: old for n in INTERRUPTS if (old := signal.getsignal(n)) != signal.SIG_IGN}
    handler, report = _Handler(), sys.unraisablehook

    def report_others(dropped: Any) -> None:
        if not isinstance(dropped.exc_value, _Interrupt):
            report(dropped)

    try:
        sys.unraisablehook = report_others
        for number in previous:
            signal.signal(number, handler)
        yield
    except Exception as error:
        # Compiled code may turn the interrupt into an ImportError, a SystemError or the like.
        # A RunError already says what was kept.
        if handler.signalled and not isinstance(error, RunError):
            raise KeyboardInterrupt from error
        raise
    finally:
        handler.stop()
        sys.unraisablehook = report
        for number, old in previous.items():
            signal.signal(number, old)
