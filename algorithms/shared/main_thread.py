"""Hand a short piece of work, such as building a print layout, from an algorithm's thread to the main one."""

from __future__ import annotations

from concurrent.futures import Future, wait
from typing import Any, Callable, TypeVar

from qgis.PyQt.QtCore import QCoreApplication, QEvent, QObject, QThread

from ...core.support.running import Task

Value = TypeVar("Value")
_LISTEN_S = 0.1


class _Errand(QObject):
    def __init__(self, work: Callable[[], Any]) -> None:
        super().__init__()
        self._work = work
        self.outcome: Future[Any] = Future()

    def customEvent(self, event: Any) -> None:
        if self.outcome.set_running_or_notify_cancel():
            try:
                self.outcome.set_result(self._work())
            except Exception as error:
                self.outcome.set_exception(error)
        self.setParent(QCoreApplication.instance())  # From here Qt owns it, and deletes it on this thread.
        self.deleteLater()
        _waiting.discard(self)


_waiting: set[_Errand] = set()


def on_main_thread(work: Callable[[], Value], task: Task) -> Value:
    """Run `work` on the main thread, and wait for its value. A cancel is heard until it has started."""
    main = QCoreApplication.instance().thread()
    if QThread.currentThread() == main:
        return work()
    errand = _Errand(work)
    outcome = errand.outcome
    _waiting.add(errand)
    errand.moveToThread(main)
    QCoreApplication.postEvent(errand, QEvent(QEvent.Type.User))
    try:
        while not wait([outcome], _LISTEN_S).done:
            task.step(0.0)
    finally:
        if not outcome.cancel():
            wait([outcome])
    value: Value = outcome.result()
    return value
