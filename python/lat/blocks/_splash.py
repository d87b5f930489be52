"""A small window that tells of compiling, while a Qt flowgraph has none of its own yet."""

import functools
import sys
import threading
from typing import Any


@functools.cache
def _window() -> tuple[Any, Any]:
    """A label, and the timer that hides it once Qt's event loop runs."""
    from PyQt5.QtCore import Qt, QTimer
    from PyQt5.QtWidgets import QLabel

    label = QLabel()
    label.setWindowTitle("gr-lat")
    label.setMargin(30)
    label.setAttribute(Qt.WidgetAttribute.WA_QuitOnClose, False)
    timer = QTimer(label)
    timer.setSingleShot(True)
    timer.timeout.connect(label.hide)
    return label, timer


def show_progress(done: str) -> None:
    """Do nothing unless this is the thread of a QApplication, which then cannot draw."""
    widgets = sys.modules.get("PyQt5.QtWidgets")
    if not widgets or threading.current_thread() is not threading.main_thread():
        return
    if not isinstance(application := widgets.QApplication.instance(), widgets.QApplication):
        return
    from PyQt5.QtCore import QEventLoop

    label, timer = _window()
    timer.stop()
    label.setText(
        "<b>Preparing the flowgraph</b><p>gr-lat is compiling kernels, which later runs will "
        f"reuse.<br>This takes up to a minute. So far: {done}.</p>"
    )
    label.show()
    application.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
    timer.start(0)
