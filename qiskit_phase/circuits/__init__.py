"""Circuits that use the operator's structure: block encodings, states, measurement, evolution."""

from qiskit_phase.circuits._block_encoding import BlockEncoding, Resources
from qiskit_phase.circuits._evolution import evolution_circuit
from qiskit_phase.circuits._lcu import LCUBlockEncoding, lcu_block_encoding
from qiskit_phase.circuits._measurement import MaskMeasurement, SampledValue, mask_measurement
from qiskit_phase.circuits._methods import block_encoding
from qiskit_phase.circuits._states import LoadState, load_state

__all__ = [
    "BlockEncoding",
    "LCUBlockEncoding",
    "LoadState",
    "MaskMeasurement",
    "Resources",
    "SampledValue",
    "block_encoding",
    "evolution_circuit",
    "lcu_block_encoding",
    "load_state",
    "mask_measurement",
]
