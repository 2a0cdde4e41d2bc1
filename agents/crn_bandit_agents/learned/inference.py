"""Calling a user's policy as torch would in eval mode, and leaving her model as it was."""

import copy
import gc
import sys
import threading
import weakref
from collections.abc import Callable, Iterable
from types import FunctionType, ModuleType
from typing import Any

from crn_bandit_env.fingerprints.dependencies import closure_of, globals_of
from crn_bandit_env.fingerprints.origins import is_users

# Threads share a model's mode and torch's generator, so only one at a time may change them.
TORCH_LOCK = threading.RLock()


class Inference:
    """Calls one policy with its torch modules in eval mode, without gradients, on one thread.

    After each call the modules have their own modes again, and torch has its own settings and
    random state. The modules are those that the policy refers to, and those that it is seen to
    call. Watching a call is slow, so that is done only for the first, and for any that draws
    random numbers, as dropout does and as building a module does.
    """

    def __init__(self, policy: Callable[..., Any]) -> None:
        self._policy = policy
        self._modules: weakref.WeakSet[Any] = weakref.WeakSet()
        self._switched: list[Any] = []  # The modules to put back in training mode.
        self._is_first = self._must_watch = True

    def __reduce__(self) -> tuple[Any, ...]:
        return Inference, (self._policy,)  # A copy must look for its own modules.

    def __call__(self, *arguments: Any) -> Any:
        is_first = self._is_first
        self._is_first = False
        if sys.modules.get("torch"):
            return self._call_with_torch(arguments, is_repeat=False)
        # The first call may have to be repeated, and the policy may change its arguments in place.
        result = self._policy(*(copy.deepcopy(arguments) if is_first else arguments))
        if sys.modules.get("torch"):  # The policy has just imported it.
            return self._call_with_torch(arguments, is_repeat=True)
        return result

    def _call_with_torch(self, arguments: tuple[Any, ...], is_repeat: bool) -> Any:
        torch = sys.modules["torch"]
        with TORCH_LOCK:
            threads = torch.get_num_threads()
            keeps_gradients = torch.is_grad_enabled()
            random_state = torch.get_rng_state()
            try:
                torch.set_grad_enabled(False)
                if threads > 1:  # More threads would change the rounding.
                    torch.set_num_threads(1)
                if not self._must_watch:
                    self._switch_to_eval(self._modules)
                    result = self._policy(*arguments)
                    if not _has_drawn(random_state):
                        return result
                    is_repeat = True
                result = self._call_watched(arguments, is_repeat)
                self._must_watch = _has_drawn(random_state)
                return result
            finally:
                while self._switched:
                    _set_mode(self._switched.pop(), training=True)
                torch.set_rng_state(random_state)
                torch.set_grad_enabled(keeps_gradients)
                if threads > 1:
                    torch.set_num_threads(threads)

    def _call_watched(self, arguments: tuple[Any, ...], is_repeat: bool) -> Any:
        """Find the policy's modules, and refuse it if eval mode does not make it repeatable.

        ``is_repeat`` says that it has just been called on these arguments, unwatched.
        """
        torch = sys.modules["torch"]
        thread = threading.get_ident()
        self._switch_to_eval(self._modules)
        buffers = _Buffers(self._modules)

        def take_in(modules: Iterable[Any]) -> None:
            new = [module for module in modules if module not in self._modules]
            if is_repeat:
                _refuse_spoilt_statistics(new)
            self._modules.update(new)
            self._switch_to_eval(new)
            buffers.add(new)

        def before_forward(module: Any, _: Any) -> None:
            # torch calls this hook in every thread, and also while torch.compile traces a module.
            if torch.compiler.is_compiling() or threading.get_ident() != thread:
                return
            _refuse_unbuilt(module)
            take_in(module.modules())

        if not self._modules:
            take_in(_modules_reached(self._policy))
        random_state = torch.get_rng_state()
        with torch.nn.modules.module.register_module_forward_pre_hook(before_forward):
            result = self._policy(*copy.deepcopy(arguments))  # It may change them in place.
            if not _has_drawn(random_state) and not buffers.changed():
                return result
            # The policy drew random numbers or changed a buffer. That is harmless if it only loaded
            # its weights, or sampled an action that it does not return. In those cases a second
            # call gives the same result, and changes no buffer.
            buffers_between = _Buffers(self._modules)
            again = self._policy(*arguments)
        if name := buffers_between.changed():
            buffers.restore()
            raise ValueError(
                f"the policy changes {name} in each call, so its runs would affect each other. "
                "Update that only while `self.training`, or pass it as from_policy's `state`"
            )
        if not _are_equal(result, again):
            raise ValueError(
                "the policy's logits are random even in eval mode, so a seed would not repeat. "
                "Return them without noise or dropout: each user samples with its own seed"
            )
        return result

    def _switch_to_eval(self, modules: Iterable[Any]) -> None:
        for module in modules:
            if module.training:
                self._switched.append(module)
                _set_mode(module, training=False)


class _Buffers:
    """Some modules' buffers, such as running statistics, with the values that they had."""

    def __init__(self, modules: Iterable[Any]) -> None:
        self._kept: list[tuple[Any, str, Any, Any]] = []
        self.add(modules)

    def add(self, modules: Iterable[Any]) -> None:
        """Note the current values of more modules' buffers."""
        for module in modules:
            for name, buffer in module.named_buffers(recurse=False):
                if not sys.modules["torch"].nn.parameter.is_lazy(buffer):
                    self._kept.append((module, name, buffer, buffer.clone()))

    def changed(self) -> str | None:
        """Return the name of a buffer whose value has changed, or None."""
        for module, name, _, value in self._kept:
            if not _are_equal(getattr(module, name), value):
                return f"{type(module).__name__}.{name}"
        return None

    def restore(self) -> None:
        """Set every buffer back to its noted value."""
        for module, name, buffer, value in self._kept:
            setattr(module, name, buffer.copy_(value))


def _modules_reached(policy: Any) -> list[Any]:
    """Return the torch modules that a policy refers to, by any way through the user's code."""
    met: dict[int, Any] = {}
    waiting = [policy]
    while waiting:
        value = waiting.pop()
        if id(value) not in met:
            met[id(value)] = value
            waiting += filter(gc.is_tracked, _references(value))  # Not numbers, text or arrays.
    base = sys.modules["torch"].nn.Module
    return [value for value in met.values() if issubclass(type(value), base)]


def _references(value: Any) -> list[Any]:
    """Return what an object refers to, but not a library's globals, which lead everywhere."""
    kind = type(value)  # isinstance would read `__class__`, which runs code in a proxy object.
    if kind is FunctionType:
        used = globals_of(value) if is_users(str(value.__globals__.get("__name__"))) else {}
        return [used, closure_of(value), value.__defaults__, value.__kwdefaults__, vars(value)]
    if issubclass(kind, ModuleType) and not is_users(value.__name__):
        return []
    if issubclass(kind, type) and not is_users(str(value.__module__)):
        return []
    return gc.get_referents(value)


def _set_mode(module: Any, training: bool) -> None:
    """Set one module's flag. ``train()`` would also set its children's, and may be overridden."""
    if "training" in vars(module):  # Going round torch's __setattr__ is many times quicker.
        vars(module)["training"] = training
    else:  # TorchScript keeps it elsewhere.
        module.training = training


def _has_drawn(random_state: Any) -> bool:
    """Whether torch's global generator has moved on from a state."""
    now = sys.modules["torch"].get_rng_state()
    return bool(now.numpy().tobytes() != random_state.numpy().tobytes())


def _are_equal(one: Any, other: Any) -> bool:
    """Compare tensors, arrays or tuples of those."""
    try:
        sys.modules["torch"].testing.assert_close(one, other, rtol=0, atol=0, equal_nan=True)
    except AssertionError:
        return False
    return True


def _refuse_unbuilt(module: Any) -> None:
    if getattr(module, "has_uninitialized_params", bool)():
        raise ValueError(
            f"the policy's {type(module).__name__} has no weights yet, and playing would give it "
            "random ones. Load its weights, or call it once, first"
        )


def _refuse_spoilt_statistics(modules: list[Any]) -> None:
    """Raise if a call that was not watched has added a batch to a new module's statistics."""
    for module in modules:
        if module.training and getattr(module, "track_running_stats", False):
            raise ValueError(
                f"the policy built a {type(module).__name__} as it played, and ran it in training "
                "mode. Call .eval() where it is built"
            )
