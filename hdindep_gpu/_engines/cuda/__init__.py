"""The engine for NVIDIA GPUs. Only `cupy_gpu` imports CuPy.

engine.py     tiles through the GPU's lanes, and the fallback to the portable code
tuned.py      which kernels a tile goes through, each checked first by parity.py
kernels/      one kernel in each .cu file, and the headers that they share

transfer.py, ranking.py, screening.py and weighing.py give the kernels their grids and arguments.
"""

from .devices import choose_device, open_gpu
from .engine import CudaEngine

__all__ = ["CudaEngine", "choose_device", "open_gpu"]
