"""Philo and Oskay's paper (arXiv:2606.11478, 2026): its algorithm, cost model and meshes."""

from qiskit_phase.paper._cost import optimal_transition_depth, scaling_exponent
from qiskit_phase.paper._meshes import cracked_plate, cube, halfpipe, plate
from qiskit_phase.paper._reference import reference_assemble
from qiskit_phase.paper._tree import PartitionTree, partition_tree

__all__ = [
    "PartitionTree",
    "cracked_plate",
    "cube",
    "halfpipe",
    "optimal_transition_depth",
    "partition_tree",
    "plate",
    "reference_assemble",
    "scaling_exponent",
]
