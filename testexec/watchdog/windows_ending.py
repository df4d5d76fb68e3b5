"""Hearing that Windows is about to end this process: its console window is closed, or the user logs off or shuts down.

None of these is a signal that a process can outlive: it is ended as soon as its handler returns. So the handler tells
the listeners, and then keeps Windows waiting while they make the bench safe. Closing the console comes as a console
event. Logging off comes only as a message to a window, once a process has loaded user32.dll, so there is a hidden one.
"""

import sys

assert sys.platform == "win32"

import ctypes
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import wintypes as types
from functools import cache

from testexec.base.words import Text, local_language, tr

_LONGEST_HOLD = 30.0  # seconds. Windows may allow less: 5 s for a console that is closed
_TO_EXIT = 2.0  # seconds for the last alert to leave, once the listeners are done
_CLOSED = tr("the console window was closed")
_LOGGED_OFF = tr("the user logged off, or the PC was shut down")
_CONSOLE_EVENTS = {2: _CLOSED, 5: _LOGGED_OFF, 6: _LOGGED_OFF}  # CTRL_CLOSE_EVENT, _LOGOFF_ and _SHUTDOWN_
_WM_QUERYENDSESSION, _WM_ENDSESSION = 0x11, 0x16
_GWLP_WNDPROC = -4
_LAST_OF_ALL = 0x100  # the lowest shutdown level that a program may have

_user, _kernel = ctypes.WinDLL("user32"), ctypes.WinDLL("kernel32")
_MESSAGE = types.HWND, types.UINT, types.WPARAM, types.LPARAM
_user.DefWindowProcW.argtypes, _user.DefWindowProcW.restype = _MESSAGE, types.LPARAM
_user.CreateWindowExW.restype = types.HWND
_listeners: list[Callable[[Text], None]] = []


def _hold(reason: Text) -> None:
    if not _listeners:
        return
    for listener in list(_listeners):
        listener(reason)
    deadline = time.monotonic() + _LONGEST_HOLD
    while _listeners and time.monotonic() < deadline:
        time.sleep(0.02)
    time.sleep(_TO_EXIT)


def _on_console_event(event: int) -> bool:
    if event in _CONSOLE_EVENTS:
        _hold(_CONSOLE_EVENTS[event])
    return False  # on to Python's own handler, which takes Ctrl-C


def _on_message(window: int, message: int, wparam: int, lparam: int) -> int:
    if message == _WM_QUERYENDSESSION and _listeners:  # with no reason to show, Windows waits for 5 s only
        _user.ShutdownBlockReasonCreate(types.HWND(window), tr("Making the bench safe.").say(local_language()))
    elif message == _WM_ENDSESSION:
        if wparam:  # else the logging off was called off
            _hold(_LOGGED_OFF)
        _user.ShutdownBlockReasonDestroy(types.HWND(window))
    return int(_user.DefWindowProcW(window, message, wparam, lparam))


_CONSOLE_HANDLER = ctypes.WINFUNCTYPE(types.BOOL, types.DWORD)(_on_console_event)
_WINDOW_PROCEDURE = ctypes.WINFUNCTYPE(types.LPARAM, *_MESSAGE)(_on_message)


def _keep_a_window(title: str, made: threading.Event) -> None:
    try:
        window = types.HWND(_user.CreateWindowExW(0, "STATIC", title, 0, 0, 0, 0, 0, None, None, None, None))
        _user.SetWindowLongPtrW(window, _GWLP_WNDPROC, _WINDOW_PROCEDURE)
    finally:
        made.set()
    message = ctypes.byref(types.MSG())
    while window and _user.GetMessageW(message, None, 0, 0) > 0:
        _user.DispatchMessageW(message)


@cache
def _listen(title: str) -> None:
    _kernel.SetConsoleCtrlHandler(_CONSOLE_HANDLER, True)
    threading.Thread(target=_keep_a_window, args=(title, made := threading.Event()), daemon=True).start()
    made.wait()


@contextmanager
def listening(listener: Callable[[Text], None], title: str, last: bool) -> Iterator[None]:
    """Carry out `processes.before_the_end`."""
    if last:
        _kernel.SetProcessShutdownParameters(_LAST_OF_ALL, 0)
    _listeners.append(listener)
    try:
        _listen(title)
        yield
    finally:
        _listeners.remove(listener)
