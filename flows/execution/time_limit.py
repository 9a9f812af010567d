"""Stops a refresh that has gone on for too long, whatever it is waiting for."""

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flows.config.fields import seconds_in
from flows.execution.workers import stop_workers
from nightfit.errors import TimedOutError


class _Expired(BaseException):
    """Not an `Exception`, so that no task takes it for a fault of its own input."""


@contextmanager
def time_limit(length: str) -> Iterator[None]:
    """Raise `TimedOutError` from the block after this long. Only the main thread can be stopped."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    expired, main = threading.Event(), threading.get_ident()
    has_alarm = hasattr(signal, "SIGALRM")

    def expire() -> None:
        expired.set()
        if has_alarm:
            signal.pthread_kill(main, signal.SIGALRM)
        else:
            _thread.interrupt_main()

    def stop(*_: object) -> None:
        raise _Expired

    handler = signal.signal(signal.SIGALRM, stop) if has_alarm else None
    timer = threading.Timer(min(seconds_in(length), threading.TIMEOUT_MAX), expire)
    timer.daemon = True
    try:
        timer.start()  # a very short limit can expire before this returns
        yield
    except BaseException:
        if not expired.is_set():
            raise
        stop_workers()
        raise TimedOutError(
            f"The refresh was stopped after {length}. Look for a source that does not answer, or "
            "raise compute.timeout."
        ) from None
    finally:
        timer.cancel()
        if has_alarm:
            signal.signal(signal.SIGALRM, handler or signal.SIG_DFL)
