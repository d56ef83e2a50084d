"""A GPU's rules on the CPU's numbers, so that code for a device is tested on a machine that has none."""

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

DEVICE = torch.device("xpu", 0)
"""Any name but the CPU's will do. This one the package does not look for."""

FACTORIES = {
    *("arange", "as_tensor", "empty", "eye", "full", "linspace", "logspace", "ones", "tensor", "zeros"),
    *("rand", "randint", "randn", "randperm", "sparse_csr_tensor", "tril_indices", "triu_indices"),
}
WAITS = {
    *("__bool__", "__float__", "__index__", "__int__", "item", "tolist", "equal", "allclose"),
    *(
        "nonzero",
        "unique",
        "masked_select",
        "linalg_eigh",
        "linalg_eigvalsh",
        "linalg_cholesky",
        "linalg_solve",
    ),
}
"""Their result, its shape, or their check for failure needs a number from the device."""


def tensors_in(value):
    if isinstance(value, list | tuple):
        return [tensor for item in value for tensor in tensors_in(item)]
    return [value] if isinstance(value, Tensor) else []


def on_device(value):
    return isinstance(value, Tensor) and vars(value).get("on_device", False)


class PretendGPU(TorchFunctionMode):
    """Tensors asked for on `DEVICE` are made on the CPU and marked, and so is all that is computed from them.

    Mixing them with others fails, as does handing one to NumPy. `waits` lists the calls for which the host
    would wait. While `strict`, a factory call without `device=` fails as well.
    """

    def __init__(self):
        super().__init__()
        self.waits, self.strict = [], False

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), function.__name__
        tensors = tensors_in((*args, *kwargs.values()))
        source = any(map(on_device, tensors))
        if name == "__get__" and source and function.__self__.__name__ in ("device", "is_cpu"):
            return function.__self__.__name__ == "device" and DEVICE
        if name == "numpy" and source and kwargs.get("force"):  # it copies to the host
            self.waits.append("numpy, a copy")
            return function(*args, **kwargs).copy()
        places = [
            value for value in (*args[1:2], kwargs.get("device")) if isinstance(value, torch.device | str)
        ]
        if name == "to" and len(args) > 1 and isinstance(args[1], Tensor):
            target = on_device(args[1])
        elif name == "cpu" or (places and (name == "to" or kwargs.get("device"))):
            target = name != "cpu" and torch.device(places[0]).type == DEVICE.type
            args = tuple("cpu" if isinstance(value, torch.device) else value for value in args)
            kwargs |= {"device": "cpu"} if "device" in kwargs else {}
        else:
            target = source
            self._inspect(name, args, tensors)
        result = function(*args, **kwargs)
        if target != source and (source or name in ("to", "as_tensor", "tensor")):
            self.waits.append(f"{name}, a copy")
            result = result.clone()
        if target:
            for tensor in tensors_in(result):
                tensor.on_device = True
        return result

    def _inspect(self, name, args, tensors):
        if self.strict and name in FACTORIES and not tensors:
            raise RuntimeError(f"torch.{name} was called without device=")
        if not any(map(on_device, tensors)):
            return
        if name in ("numpy", "__array__"):
            raise TypeError("a tensor on the device was handed to NumPy")
        if name in ("__getitem__", "__setitem__") and on_device(args[0]):  # indices may come from the host
            indices = tensors_in(args[1])
            self.waits += [name for index in indices if index.dtype == torch.bool or not on_device(index)]
            tensors = [value for value in args[2:] if isinstance(value, Tensor)]
        if name != "copy_" and any(tensor.ndim and not on_device(tensor) for tensor in tensors):
            raise RuntimeError(f"{name} mixes tensors on the host and on the device")
        if name in WAITS:
            self.waits.append(name)
