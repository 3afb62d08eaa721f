"""The engine for NVIDIA GPUs. Only `cupy_gpu` needs one; the rest is written against `gpu.Gpu`."""

from .devices import choose_device, open_gpu
from .engine import CudaEngine

__all__ = ["CudaEngine", "choose_device", "open_gpu"]
