"""A pretend GPU. Its tensors compute on the CPU, but refuse what CUDA's refuse: to meet a CPU tensor in one operation.

They report torch's `meta` device, which every build knows by name.
"""

from contextlib import contextmanager

import torch
from pytorch_lightning.accelerators import CPUAccelerator
from pytorch_lightning.strategies import SingleDeviceStrategy
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map_only

GPU = torch.device("meta")
aten = torch.ops.aten
TRANSFERS = (aten._to_copy.default, aten.copy_.default)
TAKE_CPU_INDICES = (aten.index.Tensor, aten.index_put.default, aten.index_put_.default, aten._index_put_impl_.default)


class OnGpu(torch.Tensor):
    @staticmethod
    def __new__(cls, held):
        layout = {"strides": held.stride(), "storage_offset": held.storage_offset(), "dtype": held.dtype}
        tensor = torch.Tensor._make_wrapper_subclass(cls, held.shape, device=GPU, **layout)
        tensor.held = held
        return tensor

    __torch_function__ = torch._C._disabled_torch_function_impl

    @classmethod
    def __torch_dispatch__(cls, operation, types, arguments=(), keywords=None):
        return Operations().__torch_dispatch__(operation, types, arguments, keywords)


class Operations(TorchDispatchMode):
    """`bytes_sent` counts what was copied to the GPU."""

    bytes_sent = 0

    def __torch_dispatch__(self, operation, types, arguments=(), keywords=None):
        keywords = keywords or {}
        operands = (arguments[0], arguments[2:]) if operation in TAKE_CPU_INDICES else (arguments, keywords)
        tensors = [each for each in tree_leaves(operands) if isinstance(each, torch.Tensor)]
        there = any(isinstance(each, OnGpu) for each in tree_leaves((arguments, keywords)))
        if not there and keywords.get("device") != GPU:
            return operation(*arguments, **keywords)
        here = [each for each in tensors if not isinstance(each, OnGpu) and each.ndim]
        if there and here and operation not in TRANSFERS:
            raise RuntimeError(f"{operation} was given tensors on two devices.")
        ends_there = keywords["device"] == GPU if keywords.get("device") else True
        if operation in TRANSFERS and ends_there:
            self.bytes_sent += sum(each.nbytes for each in here)
        plain, named = tree_map_only(OnGpu, lambda each: each.held, (arguments, keywords))
        result = operation(*plain, **named | ({"device": torch.device("cpu")} if named.get("device") else {}))
        if not ends_there:
            return result
        result = tree_map_only(torch.Tensor, OnGpu, result)
        return return_and_correct_aliasing(operation, arguments, keywords, result) if there else result


class PythonValues(TorchFunctionMode):
    """Between lists and tensors, torch converts without an operation."""

    def __torch_function__(self, function, types, arguments=(), keywords=None):
        keywords = dict(keywords or {})
        first = arguments[0] if arguments else None
        if function in (torch.tensor, torch.as_tensor) and keywords.get("device") == GPU:
            return function(*arguments, **keywords | {"device": None}).to(GPU)
        if not isinstance(first, OnGpu):
            return function(*arguments, **keywords)
        if function is torch.Tensor.new_tensor:
            return first.held.new_tensor(*arguments[1:], **keywords).to(GPU)
        if function is torch.Tensor.tolist:
            return first.held.tolist()
        if function is torch.Tensor.__setitem__ and isinstance(arguments[2], int | float):
            arguments = *arguments[:2], first.new_full((), arguments[2])
        return function(*arguments, **keywords)


@contextmanager
def stand_in_gpu():
    """Gives the `Operations`, and a function that makes a Trainer's arguments."""

    class Accelerator(CPUAccelerator):
        def setup_device(self, device):
            pass

    with PythonValues(), Operations() as operations:
        yield operations, lambda: {"accelerator": Accelerator(), "strategy": SingleDeviceStrategy(GPU)}
