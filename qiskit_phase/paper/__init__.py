"""Philo and Oskay's paper, as written: its algorithm, its cost model and its meshes."""

from qiskit_phase.paper._meshes import cracked_plate, cube, halfpipe, plate

__all__ = ["cracked_plate", "cube", "halfpipe", "plate"]
