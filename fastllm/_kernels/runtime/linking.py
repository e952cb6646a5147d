"""Calls from compiled code to a routine that is compiled apart from it, and only when needed.

This works as a shared library's lazy binding does. Each routine has a *slot*, a named word that
holds the address of its machine code. A caller that finds the slot empty calls back into Python,
which loads or compiles the routine and fills the slot.

A user's cached function refers to slots by name, so those that ``jit`` calls must keep theirs.
"""

import ctypes
import threading
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

_POINTER = ir.IntType(8).as_pointer()
_CALLBACK = "fastllm.fill_slot"


class Slot:
    """Where compiled callers look for a routine. ``link`` must call `fill`."""

    def __init__(self, name: str, link: Callable[[], None]) -> None:
        self.name = f"fastllm.slot.{name}"
        self.link = link
        self._word = ctypes.c_void_p()
        _SLOTS[ctypes.addressof(self._word)] = self
        llvm.add_symbol(self.name, ctypes.addressof(self._word))

    def fill(self, address: int) -> None:
        """Point callers at the routine's machine code."""
        self._word.value = address

    def emit_lookup(self, builder: Any, emit_failure: Callable[[], None]) -> Any:
        """Read the routine's address in compiled code, after linking it if need be."""
        module = builder.module
        word = module.globals.get(self.name) or ir.GlobalVariable(module, _POINTER, self.name)
        with _if_empty(builder, word):
            callback_type = ir.FunctionType(ir.VoidType(), [word.type])
            fill = module.globals.get(_CALLBACK) or ir.Function(module, callback_type, _CALLBACK)
            builder.call(fill, [word])
            with _if_empty(builder, word):
                builder.branch(_failing_block(builder, emit_failure))
        return builder.load(word)


def _failing_block(builder: Any, emit_failure: Callable[[], None]) -> Any:
    """Give the one block of a function that all of its failed lookups go to."""
    function = builder.function
    if not hasattr(function, "fastllm_failing"):
        function.fastllm_failing = function.append_basic_block()
        with builder.goto_block(function.fastllm_failing):
            emit_failure()
    return function.fastllm_failing


def _if_empty(builder: Any, word: Any) -> Any:
    is_empty = builder.icmp_unsigned("==", builder.load(word), _POINTER(None))
    return builder.if_then(is_empty, likely=False)


_SLOTS: dict[int, Slot] = {}
_pending = threading.local()


@ctypes.CFUNCTYPE(None, ctypes.c_void_p)
def _fill_slot(address: int) -> None:
    try:
        _SLOTS[address].link()
    except BaseException as error:  # such as Ctrl-C, which cannot pass through compiled code
        _pending.error = error


llvm.add_symbol(_CALLBACK, ctypes.cast(_fill_slot, ctypes.c_void_p).value)


def raise_pending() -> None:
    """Raise whatever stopped this thread from filling a slot, if anything did."""
    if (error := vars(_pending).pop("error", None)) is not None:
        raise error from None
